//! Once `reload` has returned, a key works only if it is in the current settings.

use std::fs;

use bankmobile_sso::{Schools, StudentStatus, ValidationError};

use super::{
    Deployment, THIRD_KEY as NEW_KEY,
    reloading::{Edit, NORTH, NORTH_KEY_FILE, SOUTH, Service, request},
};
use crate::common::{OTHER_KEY as SOUTH_KEY, REAL_KEY as LEAKED_KEY, case, memory_store};

const AWAITING: Result<Option<StudentStatus>, &str> = Ok(Some(StudentStatus::AwaitingSelection));

#[track_caller]
fn assert_case_7_says<T>(outcome: Result<T, ValidationError>, words: &str) {
    let error = outcome.err().unwrap();
    assert_eq!(
        (error.case(), error.reason()),
        (7, "other-service-unavailable")
    );
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn while_the_settings_cannot_be_read_every_link_is_case_7() {
    let edits: [Edit; 6] = [
        |s| s.write("sso.toml", format!("{SOUTH}{NORTH}key = {NEW_KEY}")),
        |s| s.write("sso.toml", format!("{SOUTH}{NORTH}key = ''\nkey = ''")),
        |s| s.write("sso.toml", format!("{SOUTH}{NORTH}extra_keys =")),
        |s| s.write("sso.toml", b"\xE9"),
        |s| s.remove("sso.toml"),
        |s| fs::remove_dir_all(s.path("keys")).unwrap(),
    ];
    for edit in edits {
        let service = Service::start();
        let kept = service.schools.current();
        edit(&service);
        service.assert_reload_says(&["every link is case 7"]);
        for (school, key) in [("north", LEAKED_KEY), ("south", SOUTH_KEY), ("x", NEW_KEY)] {
            let outcome = service.schools.current().verify(&request(school, key));
            assert_case_7_says(outcome, "could not read the settings");
        }
        assert_eq!(case(&kept.verify(&request("north", LEAKED_KEY))), 7);
        let summary = service.schools.summary().to_string();
        assert!(summary.contains("no key is in force") && !summary.contains("key="));

        fs::create_dir_all(service.path("keys")).unwrap();
        service.write("sso.toml", [NORTH, SOUTH].concat());
        service.write(NORTH_KEY_FILE, NEW_KEY);
        service.write("keys/schools.south.key", SOUTH_KEY);
        service.schools.reload().unwrap();
        assert_eq!(service.case("north", LEAKED_KEY), 1);
        assert_eq!(service.case("north", NEW_KEY), 0);
        assert_eq!(service.case("south", SOUTH_KEY), 0);
        assert_eq!(case(&kept.verify(&request("north", LEAKED_KEY))), 7);
    }
}

#[test]
fn every_old_copy_of_a_school_that_changed_or_was_removed_is_case_7() {
    let edits: [Edit; 6] = [
        |s| s.write(NORTH_KEY_FILE, NEW_KEY),
        |s| s.write("keys/schools.north.extra_keys", NEW_KEY),
        |s| s.write("keys/schools.north.max_age_secs", "299"),
        |s| s.write("keys/schools.north.clock_skew_secs", "59"),
        |s| s.remove(NORTH_KEY_FILE),
        |s| s.write("sso.toml", SOUTH),
    ];
    for edit in edits {
        let service = Service::start();
        let kept = service.schools.current();
        let school = kept.get("north").unwrap().clone();
        let cloned = Schools::clone(&kept);
        let rebuilt = Schools::try_from_iter(kept.iter().cloned()).unwrap();
        // After a reload that changes nothing, the next reload must still retire these copies.
        service.schools.reload().unwrap();
        edit(&service);
        let _ = service.schools.reload();

        let leaked = request("north", LEAKED_KEY);
        assert_case_7_says(school.verify(&leaked), "current() for each request");
        for set in [&*kept, &cloned, &rebuilt] {
            assert_case_7_says(set.verify(&leaked), "current() for each request");
            assert_eq!(case(&set.verify(&request("south", SOUTH_KEY))), 0);
        }
    }
}

#[test]
fn a_request_in_flight_is_refused_only_if_the_reload_changed_its_school() {
    let service = Service::start();
    let in_flight = [("north", LEAKED_KEY, 7), ("south", SOUTH_KEY, 0)].map(|(code, key, case)| {
        let claims = service.schools.current().verify(&request(code, key));
        let claims = claims.unwrap();
        (claims.clone(), claims.admit(AWAITING).unwrap(), case)
    });
    service.write(NORTH_KEY_FILE, NEW_KEY);
    service.schools.reload().unwrap();

    for (claims, admitted, expected) in in_flight {
        assert_eq!(case(&claims.admit(AWAITING)), expected);
        assert_eq!(case(&admitted.clone().redeem(&memory_store())), expected);
        assert_eq!(case(&admitted.redeem_with(Ok::<_, &str>(true))), expected);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_key_file_that_keeps_changing_stops_only_its_own_school() {
    let service = Service::start();
    service.write(NORTH_KEY_FILE, NEW_KEY);
    // Each read of this file returns 32 new hex digits.
    let changing = service.path("keys/schools.south.extra_keys");
    std::os::unix::fs::symlink("/proc/sys/kernel/random/uuid", changing).unwrap();
    service.assert_reload_says(&["\"south\" is out of service", "extra_keys\": it changed"]);
    assert_eq!(service.case("north", LEAKED_KEY), 1);
    assert_eq!(service.case("north", NEW_KEY), 0);
    assert_eq!(service.case("south", SOUTH_KEY), 2);
}

#[test]
fn a_key_under_the_client_code_is_reported_as_unused_with_the_right_label() {
    let east = "[schools.east]\nclient_code = 'east_college'\n";
    let start = || Service::on(Deployment::new(east).file("schools.east.key", LEAKED_KEY));
    let [in_a_file, in_a_table] = [start(), start()];
    in_a_file.write("keys/schools.east_college.key", NEW_KEY);
    let table = format!("{east}[schools.east_college]\nkey = '{NEW_KEY}'");
    in_a_table.write("sso.toml", table);
    for (service, source) in [
        (&in_a_file, "\"schools.east_college.key\""),
        (&in_a_table, "line 3"),
    ] {
        let parts = [source, "not used", "not in force", "label is \"east\""];
        let message = service.assert_reload_says(&parts);
        assert!(!message.contains("out of service"), "{message}");
    }

    let [wrong, right] = ["keys/schools.east_college.key", "keys/schools.east.key"];
    fs::rename(in_a_file.path(wrong), in_a_file.path(right)).unwrap();
    in_a_file.schools.reload().unwrap();
    assert_eq!(in_a_file.case("east_college", LEAKED_KEY), 1);
}

#[test]
fn a_key_file_of_no_school_or_beside_a_list_is_reported_as_not_in_force() {
    for settings in [
        format!("[schools.east]\nclient_code = 'e'\nkey = '{LEAKED_KEY}'"),
        format!("[[schools]]\nclient_code = 'west'\nkey = '{LEAKED_KEY}'"),
    ] {
        let service = Service::on(Deployment::new(settings));
        service.write("keys/schools.west.key", NEW_KEY);
        let message = service.assert_reload_says(&["schools.west.key", "not in force"]);
        assert!(!message.contains("out of service"), "{message}");
    }
}
