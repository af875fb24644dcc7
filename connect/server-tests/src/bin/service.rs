//! Runs `open` in a process of its own, so that a test can set its environment variables
//! and read its log. The program has no async runtime. It logs through `log` at every
//! level, unless the variable `LOGGER` selects another logger.
//!
//! The argument is the server's URL. The program prints a line once the store is open.
//! Each line of input is a list of student IDs: it redeems a new link for each, all at
//! once, and prints the reason codes. An empty line makes it drop the store.

use std::{env, io};

use bankmobile_sso::chrono::Utc;
use futures_util::future::join_all;
use log::{LevelFilter, Log, Metadata, Record};
use pollster::block_on;
use server_tests::links::{reason, sign_on_at};

struct Logger;

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        let message = record.args().to_string().replace('\n', " ");
        eprintln!("{} {message}", record.level());
    }

    fn flush(&self) {}
}

fn set_the_logger(level: LevelFilter) {
    log::set_logger(&Logger).unwrap();
    log::set_max_level(level);
}

fn main() {
    match env::var("LOGGER").as_deref() {
        Ok("log") => set_the_logger(LevelFilter::Info),
        Ok("tracing") => {
            let every_level = tracing_subscriber::filter::LevelFilter::TRACE;
            tracing_subscriber::fmt()
                .with_max_level(every_level)
                .with_writer(io::stderr)
                .init();
        }
        _ => set_the_logger(LevelFilter::Trace),
    }
    let url = env::args().nth(1).unwrap();
    let store = match block_on(bankmobile_sso_connect::open(&url)) {
        Ok(store) => store,
        Err(error) => {
            eprintln!("{error} {error:?}");
            return println!("failed");
        }
    };
    println!("open");
    let mut lines = io::stdin().lines().map(Result::unwrap);
    for line in lines.by_ref().take_while(|line| !line.is_empty()) {
        let links: Vec<_> =
            line.split(' ').map(|id| sign_on_at(id, Utc::now())).collect();
        let reasons = block_on(join_all(links.iter().map(|link| reason(&store, link))));
        println!("{}", reasons.join(" "));
    }
    drop(store);
    println!("dropped");
    lines.for_each(drop);
}
