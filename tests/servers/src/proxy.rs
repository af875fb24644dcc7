//! A TCP proxy on loopback, which can delay, silence or redirect connections to a test's server.

use std::{
    collections::HashMap,
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU16, AtomicUsize, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

pub struct Proxy {
    pub port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    target: AtomicU16,
    /// Incremented by `silence`. A connection forwards data only during the round in which it
    /// opened.
    round: AtomicUsize,
    /// For each round, how many directions of its connections are still open.
    open: Mutex<HashMap<usize, usize>>,
    /// Whether the connections of earlier rounds close when they get data.
    closes: AtomicBool,
    handshake_delay: Mutex<Duration>,
    data_delay: Mutex<Duration>,
    /// The response to send to the next HTTP POST, instead of forwarding that request.
    own_answer: Mutex<Option<String>>,
}

impl Proxy {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(State {
            target: target.into(),
            ..State::default()
        });
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            state: state.clone(),
        };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let state = state.clone();
                thread::spawn(move || connect(&client, state));
            }
        });
        proxy
    }

    /// Starts a proxy that answers the first POST itself, as a web firewall might. `answer` is the
    /// HTTP status, followed by any headers.
    pub fn answering_the_first_post(origin: &str, answer: &str) -> Self {
        let proxy = Self::to(origin.rsplit(':').next().unwrap().parse().unwrap());
        let answer =
            format!("HTTP/1.1 {answer}\r\nConnection: close\r\nContent-Length: 7\r\n\r\nBlocked");
        *proxy.state.own_answer.lock().unwrap() = Some(answer);
        proxy
    }

    pub fn redis_url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn postgres_url(&self, role: &str) -> String {
        let port = self.port;
        format!("postgres://{role}@127.0.0.1:{port}/postgres?sslmode=disable")
    }

    /// Sends new connections to the port `target`. Open connections are not affected.
    pub fn switch_to(&self, target: u16) {
        self.state.target.store(target, SeqCst);
    }

    /// Makes the open connections discard all data without closing. New connections work.
    pub fn silence(&self) {
        self.state.round.fetch_add(1, SeqCst);
    }

    pub fn has_silent_connections(&self) -> bool {
        let current = self.state.round.load(SeqCst);
        let open = self.state.open.lock().unwrap();
        open.iter()
            .any(|(&round, &count)| round < current && count > 0)
    }

    /// Makes each open connection close as soon as data is sent on it. New connections work.
    pub fn close_at_the_next_request(&self) {
        self.state.closes.store(true, SeqCst);
        self.silence();
    }

    pub fn delay_handshakes(&self, delay: Duration) {
        *self.state.handshake_delay.lock().unwrap() = delay;
    }

    /// Delays all data by `delay`, in each direction.
    pub fn delay_data(&self, delay: Duration) {
        *self.state.data_delay.lock().unwrap() = delay;
    }
}

fn connect(client: &TcpStream, state: Arc<State>) {
    let delay = *state.handshake_delay.lock().unwrap();
    thread::sleep(delay);
    if let Ok(server) = TcpStream::connect(("127.0.0.1", state.target.load(SeqCst))) {
        pass_on(client, &server, state.clone());
        pass_on(&server, client, state);
    }
}

fn pass_on(from: &TcpStream, to: &TcpStream, state: Arc<State>) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    let round = state.round.load(SeqCst);
    *state.open.lock().unwrap().entry(round).or_default() += 1;
    let _ = to.set_nodelay(true);
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(len @ 1..) = from.read(&mut buffer) {
            if buffer[..len].starts_with(b"POST ")
                && let Some(answer) = state.own_answer.lock().unwrap().take()
            {
                let _ = from.write_all(answer.as_bytes());
                let _ = io::copy(&mut from, &mut io::sink());
            } else if state.round.load(SeqCst) == round {
                let delay = *state.data_delay.lock().unwrap();
                thread::sleep(delay);
                let _ = to.write_all(&buffer[..len]);
            } else if state.closes.load(SeqCst) {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
        *state.open.lock().unwrap().entry(round).or_default() -= 1;
    });
}
