//! One recipe in a process of its own, so that a test can read its log.
//!
//! Its arguments are the recipe's name and the server's URL. It prints a line once it is open. Each
//! line of its input has student IDs, whose new links it redeems at once. It prints their reasons.

#[allow(dead_code, reason = "the tests use the rest")]
mod plain;
mod recipe;

use std::{env, io};

use bankmobile_sso::chrono::Utc;

fn main() {
    let arguments: Vec<_> = env::args().collect();
    let recipe = match recipe::Recipe::open(&arguments[1], &arguments[2]) {
        Ok(recipe) => recipe,
        Err(error) => return println!("{error}"),
    };
    println!("open");
    for line in io::stdin().lines() {
        let link = |student_id| plain::sign_on_at(student_id, Utc::now());
        let line = line.unwrap();
        let links: Vec<_> = line.split(' ').map(link).collect();
        println!("{}", recipe.reasons(&links).join(" "));
    }
}
