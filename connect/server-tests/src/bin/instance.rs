//! One instance in a process of its own, so that a test can give it a wrong clock.
//!
//! The arguments are the server's URL and each request's delay in milliseconds. Each line
//! of input is either `tend`, or a link's Unix time and student ID. The program prints
//! one line in reply to each.

use std::{env, io, time::Duration};

use bankmobile_sso::chrono::DateTime;
use server_tests::{links::sign_on_at, plain::Instance};

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<_> = env::args().collect();
    let delay = Duration::from_millis(arguments[2].parse().unwrap());
    let instance = Instance::slow(&arguments[1], delay);
    for line in io::stdin().lines() {
        let line = line.unwrap();
        if let Some((dated, student_id)) = line.split_once(' ') {
            let dated = DateTime::from_timestamp_secs(dated.parse().unwrap()).unwrap();
            let link = sign_on_at(student_id, dated);
            println!("{}", instance.reason(&link).await);
            continue;
        }
        match instance.store.tend().await {
            Ok(_) => println!("tended after {} requests", instance.requests()),
            Err(error) => println!("{error}"),
        }
    }
}
