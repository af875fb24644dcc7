//! Demonstration data: a sample key, and made-up students who show a sign-on and each kind of
//! refusal. Do not copy any of this into a real service.

use std::error::Error;

use bankmobile_sso::{Issuer, School, Schools, SharedKey, chrono::TimeDelta};

use crate::{schools::CurrentSchools, store::StudentRecord};

/// The specification's sample key, which is public. A real key comes from a secret store.
const KEY: &str = "0123456789ABCDEF0123456789ABCDEF";
const CLIENT_CODE: &str = "some_university";
/// A student ID with HTML in it, to show that the pages escape it.
const MARKUP_ID: &str = "<img src=x onerror=alert(1)>";

/// A sample student in the portal. Some have wrong settings on purpose, to show a refusal.
pub struct Student {
    pub id: &'static str,
    /// Describes what happens when this student follows the link.
    pub outcome: &'static str,
    /// Returns the `Issuer` that makes this student's link. The portal calls this on every click,
    /// so that a key changed by a settings reload takes effect.
    pub issuer: Box<dyn Fn() -> Result<Issuer, Box<dyn Error>> + Send + Sync>,
    /// How far in the past this student's links are dated.
    pub clock_lag: TimeDelta,
}

/// Returns the portal's sample students. Each demonstrates a sign-on or one kind of refusal.
pub fn students(
    landing_url: &str,
    schools: &CurrentSchools,
) -> Result<Vec<Student>, Box<dyn Error>> {
    let fixed = |client_code, key| -> Result<_, Box<dyn Error>> {
        let issuer = issuer(client_code, key, landing_url)?;
        Ok(Box::new(move || Ok(issuer.clone())))
    };
    let student = |id, outcome| {
        let (schools, landing_url) = (schools.clone(), landing_url.to_owned());
        Student {
            id,
            outcome,
            issuer: Box::new(move || correct_issuer(&schools(), &landing_url)),
            clock_lag: TimeDelta::zero(),
        }
    };
    Ok(vec![
        student("12345678", "Signs on"),
        Student {
            issuer: fixed(CLIENT_CODE, SharedKey::from_bytes([0xAA; 16]))?,
            ..student("20000001", "Case 1: the portal has the wrong key")
        },
        Student {
            issuer: fixed("other_college", KEY.parse()?)?,
            ..student("20000002", "Case 2: the school is not set up")
        },
        student("20000003", "Case 3: the bank has no such student"),
        Student {
            clock_lag: TimeDelta::hours(1),
            ..student("20000004", "Case 4: the link is an hour old")
        },
        student("20000005", "Case 5: the profile is on hold"),
        student("20000006", "Case 6: the profile is already active"),
        student("20000007", "Case 7: the student lookup fails"),
        student(MARKUP_ID, "Signs on, with markup in the ID"),
    ])
}

/// Returns an issuer that matches the sample school in `schools`: it has the same key, and signs
/// its links if the school requires signatures.
///
/// If the school is missing, the issuer has the public sample key, and its links are refused.
fn correct_issuer(schools: &Schools, landing_url: &str) -> Result<Issuer, Box<dyn Error>> {
    let school = schools.get(CLIENT_CODE);
    let key = school.and_then(|school| school.keys().next().cloned());
    let issuer = issuer(CLIENT_CODE, key.unwrap_or(KEY.parse()?), landing_url)?;
    if school.is_some_and(School::requires_signature) {
        return Ok(issuer.signed());
    }
    Ok(issuer)
}

fn issuer(client_code: &str, key: SharedKey, landing_url: &str) -> Result<Issuer, Box<dyn Error>> {
    Ok(Issuer::new(client_code, key)?.with_landing_url(landing_url)?)
}

pub fn schools() -> Result<Schools, Box<dyn Error>> {
    let school = School::new(CLIENT_CODE, KEY.parse()?)?;
    Ok(Schools::try_from_iter([school])?)
}

pub fn bank_records() -> Vec<StudentRecord> {
    let statuses = [
        ("12345678", "awaiting_selection"),
        ("20000004", "awaiting_selection"),
        ("20000005", "improper_state"),
        ("20000006", "active"),
        // An unknown status makes the lookup fail, which shows case 7 (service unavailable) without
        // a real outage.
        ("20000007", "unreadable"),
        (MARKUP_ID, "awaiting_selection"),
    ];
    statuses
        .map(|(student_id, status)| StudentRecord {
            client_code: CLIENT_CODE,
            student_id,
            status,
        })
        .into()
}
