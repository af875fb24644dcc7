//! A signed sign-on that never reads the clock, for `wasm32-unknown-unknown`. `run.mjs` runs it.

use std::error::Error;

use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentStatus::AwaitingSelection, settings::Sources, validate_at,
};

/// From tests/vectors/signed_links.json.
const SIGNATURE: &str = "50CE1E99138D08C3535B5BF550CFCE68B2CABF33DE88E66EC2FDC28FDD5DEF79";

fn main() -> Result<(), Box<dyn Error>> {
    let key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
    let now = "2017-01-09T17:14:15Z".parse()?;
    let issuer = Issuer::new("some_university", key.clone())?.signed();
    let link = issuer.link_at("12345678", now)?;
    assert!(link.ends_with(SIGNATURE));

    let school = School::new("some_university", key)?.require_signature();
    let schools = Schools::try_from_iter([school])?;
    let used_links = MemoryReplayStore::starting_at(now);
    let mut students = MemoryDirectory::new();
    students.insert("some_university", "12345678", AwaitingSelection);
    let sign_on = |link: &str| {
        validate_at(&SsoRequest::parse(link)?, &schools, &students, now)?.redeem(&used_links)
    };
    assert!(sign_on(&link.replace(SIGNATURE, "00")).is_err_and(|error| error.case() == 1));
    assert_eq!(sign_on(&link)?.student_id(), "12345678");
    assert!(sign_on(&link).is_err_and(|error| error.case() == 4));

    // There are no variables to read here, and the loader must not panic for want of them.
    let error = Sources::without_file()
        .check()
        .err()
        .ok_or("no settings were given")?;
    assert!(error.to_string().contains("no school and no issuer"));
    Ok(())
}
