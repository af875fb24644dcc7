//! Follows the manual's steps for replacing a leaked key, where they involve the library.

use bankmobile_sso::{Issuer, SsoRequest, StudentStatus, settings::LiveSchools};

use super::{Deployment, THIRD_KEY as NEW_KEY};
use crate::common::{OTHER_KEY as OLDER_KEY, REAL_KEY as LEAKED_KEY, memory_store};

/// Signs on with a link made with `key`. Returns the check value of the key that matched, as an
/// audit log would record it, or the error case.
fn click(instance: &LiveSchools, key: &str, student_id: &str) -> String {
    let link = Issuer::new("east", key.parse().unwrap())
        .unwrap()
        .link(student_id);
    let (request, schools) = (
        SsoRequest::parse(&link.unwrap()).unwrap(),
        instance.current(),
    );
    let status = Ok::<_, &str>(Some(StudentStatus::AwaitingSelection));
    let claims = schools.verify(&request);
    let key_index = match claims.and_then(|claims| claims.admit(status)?.redeem(&memory_store())) {
        Ok(sign_on) => sign_on.key_index(),
        Err(error) => return format!("case {}", error.case()),
    };
    let mut keys = schools.get("east").unwrap().keys();
    keys.nth(key_index).unwrap().check_value()
}

/// The expected check values were computed with `openssl enc`.
#[test]
fn the_steps_stop_every_old_key_on_every_instance_and_show_who_signed_on_under_it() {
    let deployment = Deployment::new("[schools.east]\nclient_code = 'east'")
        .file("schools.east.key", LEAKED_KEY)
        .file("schools.east.extra_keys", OLDER_KEY);
    let instances = [(); 2].map(|()| LiveSchools::load(deployment.sources()).unwrap());
    assert_eq!(click(&instances[0], LEAKED_KEY, "1"), "BEDC83");
    assert_eq!(click(&instances[1], OLDER_KEY, "2"), "2541C7");

    let _deployment = deployment
        .file("schools.east.key", NEW_KEY)
        .file("schools.east.extra_keys", "");
    for instance in &instances {
        let is_confirmed = || {
            instance
                .summary()
                .to_string()
                .contains("key=FC4AAF extra_keys=[] ")
        };
        assert!(!is_confirmed());
        instance.reload().unwrap();
        assert!(is_confirmed());
        let outcomes = [LEAKED_KEY, OLDER_KEY, NEW_KEY].map(|key| click(instance, key, "3"));
        assert_eq!(outcomes, ["case 1", "case 1", "FC4AAF"]);
    }
}

/// A reload cannot see a change to a variable, so the steps say to restart.
#[test]
fn the_steps_work_for_a_key_in_a_variable_or_in_the_settings_file() {
    let table = "[schools.east]\nclient_code = 'east'\n";
    let in_a_variable = |key| Deployment::new(table).variable("SSO__SCHOOLS__EAST__KEY", key);
    let in_the_file = |key| Deployment::new(format!("{table}key = '{key}'"));
    for host in [&in_a_variable as &dyn Fn(_) -> _, &in_the_file] {
        let second_source = host(LEAKED_KEY).file("schools.east.key", NEW_KEY);
        second_source.assert_refused(&["delete one"]);

        let replaced = host(NEW_KEY);
        assert!(
            replaced
                .run()
                .unwrap()
                .contains("key=FC4AAF extra_keys=[] ")
        );
        let restarted = LiveSchools::load(replaced.sources()).unwrap();
        let outcomes = [LEAKED_KEY, NEW_KEY].map(|key| click(&restarted, key, "1"));
        assert_eq!(outcomes, ["case 1", "FC4AAF"]);
    }
}
