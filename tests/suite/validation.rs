//! The seven cases and the order of checks.

use std::{cell::Cell, io, time::Duration};

use crate::common::{
    CLIENT_CODE, TOKEN, case, issued_at, request, rows, school, text, time, vectors,
};
use bankmobile_sso::{
    MemoryDirectory, Prompt, School, Schools, SsoRequest, StudentDirectory, StudentStatus,
    TimeError, ValidationError,
    chrono::{DateTime, TimeDelta, Utc},
    validate_at,
};
use serde_json::Value;

/// A directory that counts its lookups and can be down.
struct Watched {
    students: MemoryDirectory,
    is_down: bool,
    lookups: Cell<u32>,
}

impl StudentDirectory for Watched {
    type Error = &'static str;

    fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, Self::Error> {
        self.lookups.set(self.lookups.get() + 1);
        let Ok(status) = self.students.status(client_code, student_id);
        if self.is_down {
            Err("down")
        } else {
            Ok(status)
        }
    }
}

fn directory(students: &Value) -> MemoryDirectory {
    let mut directory = MemoryDirectory::new();
    for row in rows(students) {
        let status = match text(row, "status") {
            "awaiting_selection" => StudentStatus::AwaitingSelection,
            "improper_state" => StudentStatus::ImproperState,
            "active" => StudentStatus::Active,
            other => panic!("unknown status {other}"),
        };
        directory.insert(text(row, "client_code"), text(row, "student_id"), status);
    }
    directory
}

#[test]
fn every_vector_gets_its_case_and_only_a_good_token_reaches_the_directory() {
    let vectors = vectors("validation.json");
    let schools: Vec<_> = rows(&vectors["schools"])
        .iter()
        .map(|row| {
            School::new(text(row, "client_code"), text(row, "key").parse().unwrap()).unwrap()
        })
        .collect();

    for row in rows(&vectors["cases"]) {
        let name = text(row, "name");
        let students = Watched {
            students: directory(&vectors["students"]),
            is_down: row["directory_down"] == true,
            lookups: Cell::new(0),
        };
        let outcome = SsoRequest::parse(text(row, "link")).and_then(|request| {
            // Two of the vectors' schools hold one key, so no set can have them all.
            let mut named = schools.clone();
            named.retain(|school| school.client_code() == request.client_code());
            let schools = Schools::try_from_iter(named).unwrap();
            validate_at(&request, &schools, &students, time(text(row, "now")))
        });

        assert_eq!(case(&outcome), row["case"], "{name}: {outcome:?}");
        let fails_earlier = matches!(row["case"].as_u64(), Some(1 | 2 | 4));
        assert_eq!(students.lookups.get(), u32::from(!fails_earlier), "{name}");
        if let Ok(sign_on) = outcome {
            assert_eq!(
                sign_on.allow_reuse().student_id(),
                row["student_id"],
                "{name}"
            );
        }
    }
}

#[test]
fn each_case_has_its_code_and_prompt() {
    let verify =
        |token, client_code, now| school().verify_at(&SsoRequest::new(token, client_code), now);
    let admit = |status: Result<_, &str>| {
        verify(TOKEN, CLIENT_CODE, issued_at())
            .unwrap()
            .admit(status)
            .err()
    };
    let errors = [
        verify("00", CLIENT_CODE, issued_at()).err(),
        verify(TOKEN, "nowhere", issued_at()).err(),
        admit(Ok(None)),
        verify(TOKEN, CLIENT_CODE, time("2018-01-01T00:00:00Z")).err(),
        admit(Ok(Some(StudentStatus::ImproperState))),
        admit(Ok(Some(StudentStatus::Active))),
        admit(Err("down")),
    ];
    assert_eq!(
        errors
            .map(Option::unwrap)
            .map(|error| (error.case(), error.code(), error.prompt())),
        [
            (1, "invalid-token", Prompt::ConfigurationError),
            (2, "unknown-school", Prompt::ConfigurationError),
            (3, "unknown-student", Prompt::ConfigurationError),
            (4, "expired", Prompt::SessionTimeout),
            (5, "improper-state", Prompt::CallCare),
            (6, "already-active", Prompt::LogIn),
            (7, "service-unavailable", Prompt::TryLater),
        ],
    );
}

#[test]
fn the_specifications_example_signs_on_and_says_who_and_when() {
    let mut students = MemoryDirectory::new();
    students.insert(
        "some_university",
        "12345678",
        StudentStatus::AwaitingSelection,
    );
    let schools = Schools::try_from_iter([school()]).unwrap();
    let admitted = validate_at(&request(), &schools, &students, issued_at()).unwrap();
    let used_links = bankmobile_sso::MemoryReplayStore::starting_at(issued_at());
    let sign_on = admitted.redeem(&used_links).unwrap();
    assert_eq!(
        (sign_on.client_code(), sign_on.student_id()),
        ("some_university", "12345678")
    );
    assert_eq!(sign_on.issued_at(), time("2017-01-09T17:14:15Z"));
    assert_eq!(sign_on.expires_at(), time("2017-01-09T17:19:15Z"));
}

#[test]
fn the_lookups_own_error_is_kept_in_case_7() {
    let claims = school().verify_at(&request(), issued_at()).unwrap();
    let error = claims
        .admit(Err(io::Error::from(io::ErrorKind::TimedOut)))
        .unwrap_err();
    let source = crate::common::cause(&error)
        .downcast_ref::<io::Error>()
        .unwrap();
    assert_eq!(source.kind(), io::ErrorKind::TimedOut);
}

#[test]
fn a_schools_own_limits_hold_to_the_nanosecond() {
    let school = school()
        .with_max_age(Duration::from_secs(30))
        .with_clock_skew(Duration::from_secs(2));
    let at = |nanoseconds| {
        school.verify_at(
            &request(),
            issued_at() + TimeDelta::nanoseconds(nanoseconds),
        )
    };
    assert!(at(30_000_000_000).is_ok() && at(-2_000_000_000).is_ok());
    assert!(matches!(
        at(30_000_000_001),
        Err(ValidationError::Expired(TimeError::TooOld { expires_at, .. })) if expires_at == time("2017-01-09T17:14:45Z"),
    ));
    assert!(matches!(
        at(-2_000_000_001),
        Err(ValidationError::Expired(TimeError::InFuture { .. }))
    ));
}

#[test]
fn no_duration_or_date_overflows() {
    let unlimited = school()
        .with_max_age(Duration::MAX)
        .with_clock_skew(Duration::MAX);
    for now in [DateTime::<Utc>::MIN_UTC, DateTime::<Utc>::MAX_UTC] {
        assert_eq!(case(&unlimited.verify_at(&request(), now)), 0);
        assert_eq!(case(&school().verify_at(&request(), now)), 4);
    }
}

#[test]
fn a_shared_directory_gives_its_own_answers() {
    let mut students = MemoryDirectory::new();
    assert_eq!(
        students.insert("a", "1", StudentStatus::ImproperState),
        None
    );
    let replaced = students.insert("a", "1", StudentStatus::Active);
    assert_eq!(replaced, Some(StudentStatus::ImproperState));
    assert_eq!(
        std::sync::Arc::new(students).status("a", "1"),
        Ok(Some(StudentStatus::Active))
    );
}

#[test]
fn the_twins_that_take_the_time_work_before_1970() {
    let now = time("1969-07-20T20:17:40Z");
    let link = crate::common::issuer()
        .link_at(crate::common::STUDENT_ID, now)
        .unwrap();
    let admitted = crate::common::admit(&school(), &link, now).unwrap();
    assert_eq!(
        admitted.replay_key().time_to_live_at(now),
        Some(Duration::from_secs(15_000))
    );
}
