//! Runs both ends of a sign-on: a school issues a link, and the bank verifies it. Then shows each
//! of the seven cases in which the bank refuses a link.
//!
//! ```text
//! cargo run --example sign_on
//! ```

use std::{error::Error, io};

use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentDirectory, StudentStatus,
    chrono::{TimeDelta, Utc},
    validate,
};

/// The specification's sample key. It is public, so use it only for demonstrations.
const SAMPLE_KEY: &str = "0123456789ABCDEF0123456789ABCDEF";

fn main() -> Result<(), Box<dyn Error>> {
    let key = SharedKey::from_hex(SAMPLE_KEY)?;

    // This store records used links, so that each works only once. It refuses any link that was
    // made before the store was created, so create it before issuing the link.
    let used_links = MemoryReplayStore::starting_now();

    let issuer = Issuer::new("some_university", key.clone())?;
    let link = issuer.link("12345678")?;
    println!("The school issues a link:\n  {link}\n");

    let schools = Schools::try_from_iter([School::new("some_university", key.clone())?])?;
    let mut students = MemoryDirectory::new();
    for (student_id, status) in [
        ("12345678", StudentStatus::AwaitingSelection),
        ("20000005", StudentStatus::ImproperState),
        ("20000006", StudentStatus::Active),
    ] {
        students.insert("some_university", student_id, status);
    }

    // `validate` checks the link and the student. `redeem` then records the link as used.
    let request = SsoRequest::parse(&link)?;
    let sign_on = validate(&request, &schools, &students)?.redeem(&used_links)?;
    println!("The bank validates the link and records it as used, so that it works only once:");
    println!(
        "  student {} of {} is signed on",
        sign_on.student_id(),
        sign_on.client_code()
    );

    let wrong_key = Issuer::new("some_university", SharedKey::from_bytes([0xAA; 16]))?;
    let unknown_school = Issuer::new("other_college", key)?;
    let an_hour_ago = Utc::now() - TimeDelta::hours(1);
    for (situation, link) in [
        ("the school uses the wrong key", wrong_key.link("12345678")?),
        ("the school is unknown", unknown_school.link("12345678")?),
        ("the bank has no such student", issuer.link("99999999")?),
        (
            "the link is an hour old",
            issuer.link_at("12345678", an_hour_ago)?,
        ),
        ("the student's profile is on hold", issuer.link("20000005")?),
        ("the student is already active", issuer.link("20000006")?),
    ] {
        show_refusal(situation, &link, &schools, &students)?;
    }
    show_refusal("the lookup fails", &link, &schools, &OfflineDirectory)
}

/// Validates a link that should be refused, and prints the messages for the log and the student.
fn show_refusal(
    situation: &str,
    link: &str,
    schools: &Schools,
    students: &impl StudentDirectory,
) -> Result<(), Box<dyn Error>> {
    let Err(error) = validate(&SsoRequest::parse(link)?, schools, students) else {
        return Err(format!("signed on although {situation}").into());
    };
    println!("\nCase {}: {situation}", error.case());
    println!("  log:     {error}");
    println!("  student: {}", error.prompt());
    Ok(())
}

/// A student directory whose lookups always time out.
struct OfflineDirectory;

impl StudentDirectory for OfflineDirectory {
    type Error = io::Error;

    fn status(&self, _client_code: &str, _student_id: &str) -> io::Result<Option<StudentStatus>> {
        Err(io::ErrorKind::TimedOut.into())
    }
}
