//! Data loss among instances whose clocks differ.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, Command, Stdio},
    sync::Barrier,
    thread,
    time::{Duration, Instant},
};

use bankmobile_sso::{Admitted, chrono::Utc};
use server_tests::plain::Instance;
use test_servers::{database::count, redis::Redis};
use tokio::time::sleep;

use crate::support::{
    CASE_7, FORGOT, SIGNED_ON, database,
    server::{Server, on_both_servers},
    sign_on,
};

on_both_servers! {
    "needs PostgreSQL, Redis and faketime":
    a_slow_instance_accepts_no_replay,
    a_clock_that_is_just_within_the_limit_works_and_misleads_no_other,
    a_clock_that_is_far_off_is_case_7_and_changes_nothing,
    twenty_instances_start_together_and_recover_under_traffic,
}

/// An instance in its own process, whose clock is shifted with `faketime`.
struct Process(Child);

impl Process {
    fn start(url: &str, seconds_ahead: f64, delay_ms: usize) -> Self {
        Self::with_faketime(&[&format!("{seconds_ahead:+}")], url, delay_ms)
    }

    /// Starts an instance whose clock is ahead by the offset in `file`, which may change.
    fn with_clock_file(url: &str, file: &Path) -> Self {
        let file = format!("FAKETIME_TIMESTAMP_FILE={}", file.display());
        let arguments = ["+0", "env", "-u", "FAKETIME", "FAKETIME_NO_CACHE=1", &file];
        Self::with_faketime(&arguments, url, 0)
    }

    fn with_faketime(arguments: &[&str], url: &str, delay_ms: usize) -> Self {
        let child = Command::new("faketime")
            .args(["-m", "--exclude-monotonic", "-f"])
            .args(arguments)
            .args([env!("CARGO_BIN_EXE_instance"), url, &delay_ms.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        Self(child.expect("faketime on the PATH"))
    }

    fn ask(&mut self, line: &str) -> String {
        writeln!(self.0.stdin.as_mut().unwrap(), "{line}").unwrap();
        let mut answers = BufReader::new(self.0.stdout.as_mut().unwrap()).lines();
        answers.next().unwrap().unwrap()
    }

    fn tend(&mut self) {
        let answer = self.ask("tend");
        assert!(answer.starts_with("tended"), "{answer}");
    }

    fn reason(&mut self, link: &Admitted) -> String {
        let link = link.clone().allow_reuse();
        let (dated, student_id) = (link.issued_at().timestamp(), link.student_id());
        self.ask(&format!("{dated} {student_id}"))
    }
}

impl Drop for Process {
    /// `wait` closes the process's input, which makes it exit.
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}

async fn a_slow_instance_accepts_no_replay(server: Server) {
    let instance = Instance::ready(&server.url()).await;
    let mut running = Process::start(&server.url(), -8.0, 0);
    running.tend();
    let used = instance.use_a_link("1").await;
    server.flush().await;
    instance.tend_and_wait().await;
    let started_later = Process::start(&server.url(), -8.0, 0);
    for (mut slow, student_id) in [(running, "2"), (started_later, "3")] {
        assert_eq!(slow.reason(&used), FORGOT);
        assert_eq!(slow.reason(&sign_on(student_id, 0)), SIGNED_ON);
    }
}

#[tokio::test]
#[ignore = "needs Redis and faketime"]
async fn a_slow_instance_accepts_no_replay_from_a_redis_that_denies_time() {
    let redis = Redis::with(&[]);
    redis.run::<()>(&["ACL", "SETUSER", "default", "-time"]);
    a_slow_instance_accepts_no_replay(Server::Redis(redis)).await;
}

/// The server's clock is faked by functions that come before the built-in ones on the search path.
#[tokio::test]
#[ignore = "needs PostgreSQL and faketime"]
async fn a_shared_clock_that_jumps_a_day_ahead_and_back_revives_no_link() {
    let database = database().await;
    let name = format!("clock-{}", std::process::id());
    let clock_file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let set_clocks_ahead = async |days: u8| {
        fs::write(&clock_file, format!("+{days}d")).unwrap();
        for function in ["now", "clock_timestamp"] {
            let sql = format!(
                "ALTER DATABASE postgres SET search_path = public, pg_catalog;
                 CREATE OR REPLACE FUNCTION public.{function}() RETURNS timestamptz
                 LANGUAGE sql AS $$ SELECT pg_catalog.{function}() + interval '{days} days' $$"
            );
            database.execute(&[&sql]).await;
        }
    };
    set_clocks_ahead(0).await;
    let url = database.url_for("app");
    let other = Instance::ready(&url).await;
    let mut instance = Process::with_clock_file(&url, &clock_file);
    let used = sign_on("1", 0);
    assert_eq!(instance.reason(&used), SIGNED_ON);

    set_clocks_ahead(1).await;
    instance.tend();
    assert_eq!(count(&database.connect().await, "used_links").await, 0);
    set_clocks_ahead(0).await;
    instance.tend();

    assert_eq!(other.reason(&used).await, FORGOT);
    other.tend_and_wait().await;
    assert_eq!(instance.reason(&sign_on("2", 0)), SIGNED_ON);
}

async fn a_clock_that_is_far_off_is_case_7_and_changes_nothing(server: Server) {
    let running = Instance::ready(&server.url()).await;
    for (seconds_ahead, words) in [
        (-310.0, "310 s ahead"),
        (330.0, "330 s behind"),
        (-123.0, "123 s ahead"),
        (123.0, "123 s behind"),
    ] {
        let mut wrong = Process::start(&server.url(), seconds_ahead, 0);
        let link = sign_on(words, 0);
        assert_eq!(wrong.reason(&link), CASE_7);
        assert_eq!(running.reason(&link).await, SIGNED_ON);
        server.flush().await;
        let error = wrong.ask("tend");
        assert!(error.contains(words), "{error}");
        running.tend_and_wait().await;
        assert_eq!(wrong.reason(&link), CASE_7);
    }
}

async fn a_clock_that_is_just_within_the_limit_works_and_misleads_no_other(
    server: Server,
) {
    let running = Instance::ready(&server.url()).await;
    for seconds_ahead in [-117.0, 117.0] {
        let used = running.use_a_link(&seconds_ahead.to_string()).await;
        server.flush().await;
        let mut wrong = Process::start(&server.url(), seconds_ahead, 0);
        wrong.tend();
        Instance::new(&server.url()).assert_survives_data_loss(&used).await;
        assert_eq!(running.reason(&used).await, FORGOT);
        running.tend_and_wait().await;
        assert_eq!(wrong.reason(&sign_on(&format!("{seconds_ahead}+"), 130)), SIGNED_ON);
    }
    running.assert_signs_on("last").await;
}

/// The clocks are up to 4 s apart, and a request takes up to 200 ms.
async fn twenty_instances_start_together_and_recover_under_traffic(server: Server) {
    let (url, together) = (server.url(), &Barrier::new(20));
    let run = |number: u8| {
        let delay_ms = 5 + usize::from(number) * 37 % 95;
        let mut instance = Process::start(&url, f64::from(number) * 0.2 - 2.0, delay_ms);
        together.wait();
        let (started, mut works_from) = (Instant::now(), Utc::now());
        for link in 0.. {
            instance.tend();
            if instance.reason(&sign_on(&format!("{number}-{link}"), 0)) != SIGNED_ON {
                works_from = Utc::now();
            }
            if started.elapsed() > Duration::from_secs(15) {
                break;
            }
        }
        works_from
    };
    let runtime = tokio::runtime::Handle::current();
    let flush = async {
        sleep(Duration::from_secs(4)).await;
        server.flush().await;
        Utc::now()
    };
    thread::scope(|scope| {
        let threads: Vec<_> =
            (0..20).map(|number| scope.spawn(move || run(number))).collect();
        let flushed = tokio::task::block_in_place(|| runtime.block_on(flush));
        for thread in threads {
            let refused_for = thread.join().unwrap() - flushed;
            assert!(refused_for.num_seconds() < 9, "{refused_for}");
        }
    });
}
