//! Fixtures shared by the test files.
#![allow(
    dead_code,
    unreachable_pub,
    reason = "each test binary uses its own part"
)]

use std::{convert::Infallible, error::Error};

use bankmobile_sso::{
    Admitted, Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SignOn,
    SsoRequest, StudentStatus, ValidationError,
    chrono::{DateTime, TimeDelta, Utc},
    validate_at,
};
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

// The specification's worked example. The token is what its Java code gives.
pub const KEY: &str = "0123456789ABCDEF0123456789ABCDEF";
pub const CLIENT_CODE: &str = "some_university";
pub const STUDENT_ID: &str = "12345678";
pub const TOKEN: &str = "DC5600B3BA919476E1434D7ED658E6285A2EA1F1F28C443863056AB29802742B\
                         4671AE54A71DB35340FCAFCFE35E1003";
pub const OTHER_KEY: &str = "CD6C1F7D1DC6717D6371D2647910CA71";
/// For settings, which refuse the public `KEY`.
pub const REAL_KEY: &str = "9F3C71A4E85B02D6C4197EAB30F8D562";

/// In seconds.
pub const DAY: i64 = 86_400;

pub fn issued_at() -> DateTime<Utc> {
    time("2017-01-09T17:14:15Z")
}

pub fn time(rfc3339: &str) -> DateTime<Utc> {
    rfc3339.parse().unwrap()
}

pub fn key() -> SharedKey {
    KEY.parse().unwrap()
}

pub fn other_key() -> SharedKey {
    OTHER_KEY.parse().unwrap()
}

pub fn issuer() -> Issuer {
    Issuer::new(CLIENT_CODE, key()).unwrap()
}

pub fn school() -> School {
    School::new(CLIENT_CODE, key()).unwrap()
}

pub fn request() -> SsoRequest {
    SsoRequest::new(TOKEN, CLIENT_CODE)
}

/// Validates `link` at `school`, whose one student is `STUDENT_ID`.
pub fn sign_on(school: &School, link: &str, now: DateTime<Utc>) -> Result<SignOn, ValidationError> {
    admit(school, link, now)?.redeem(&memory_store())
}

/// As `sign_on`, but it stops short of redeeming.
pub fn admit(school: &School, link: &str, now: DateTime<Utc>) -> Result<Admitted, ValidationError> {
    let mut students = MemoryDirectory::new();
    students.insert(
        school.client_code(),
        STUDENT_ID,
        StudentStatus::AwaitingSelection,
    );
    validate_at(
        &SsoRequest::parse(link)?,
        &Schools::try_from_iter([school.clone()]).unwrap(),
        &students,
        now,
    )
}

/// The case number, with 0 for success.
pub fn case<T>(outcome: &Result<T, ValidationError>) -> u8 {
    outcome.as_ref().map_or_else(ValidationError::case, |_| 0)
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(20_170_109),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn vectors(file: &str) -> Value {
    let path = format!("{}/tests/vectors/{file}", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// The items of an array, which must have some: a loop over none would prove nothing.
pub fn rows(array: &Value) -> &[Value] {
    let rows = array.as_array().unwrap();
    assert!(!rows.is_empty());
    rows
}

pub fn text<'a>(row: &'a Value, field: &str) -> &'a str {
    row[field].as_str().unwrap()
}

/// Whether `message` has one of the `|`-separated `words`, in any letter case.
pub fn says(message: &str, words: &str) -> bool {
    let (message, words) = (message.to_lowercase(), words.to_lowercase());
    words.split('|').any(|word| message.contains(word))
}

pub fn is_in_quotes(text: &str) -> bool {
    const QUOTES: [char; 3] = ['"', '\'', '`'];
    text.len() > 1 && text.starts_with(QUOTES) && text.ends_with(QUOTES)
}

/// The strings in an array that may be absent.
pub fn strings(array: &Value) -> impl Iterator<Item = &str> {
    let items = array.as_array().into_iter().flatten();
    items.map(|item| item.as_str().unwrap())
}

/// Whether `text` has any eight characters in a row of `secret`, in any letter case.
pub fn quotes(text: &str, secret: &str) -> bool {
    let secret: Vec<char> = secret.to_lowercase().chars().collect();
    let text = text.to_lowercase();
    secret
        .windows(8)
        .any(|part| text.contains(&String::from_iter(part)))
}

/// A link that was made, and then verified, so many seconds after the worked example.
pub fn admitted(school: &School, student_id: &str, made: i64, verified: i64) -> Admitted {
    let after = |seconds| issued_at() + TimeDelta::seconds(seconds);
    let issuer = Issuer::new(school.client_code(), key()).unwrap();
    let request = SsoRequest::parse(&issuer.link_at(student_id, after(made)).unwrap()).unwrap();
    let claims = school.verify_at(&request, after(verified)).unwrap();
    claims
        .admit(Ok::<_, Infallible>(Some(StudentStatus::AwaitingSelection)))
        .unwrap()
}

/// One that refuses no link for its date.
pub fn memory_store() -> MemoryReplayStore {
    MemoryReplayStore::starting_at(DateTime::<Utc>::MIN_UTC)
}

/// The service's own error in a case 7.
pub fn cause(error: &ValidationError) -> &(dyn Error + Send + Sync + 'static) {
    let ValidationError::ServiceUnavailable(outage) = error else {
        panic!("{error}");
    };
    outage.get_ref()
}

pub fn redeem(store: &MemoryReplayStore, student_id: &str, made: i64, verified: i64) -> u8 {
    case(&admitted(&school(), student_id, made, verified).redeem(store))
}

/// Redeems a link that was made at that very second.
pub fn click(store: &MemoryReplayStore, student_id: &str, second: i64) -> u8 {
    redeem(store, student_id, second, second)
}
