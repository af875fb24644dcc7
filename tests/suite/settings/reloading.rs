//! After a reload, each school is served exactly as its current settings say, or not at all.

use std::{fmt::Write, fs, path::PathBuf, sync::Barrier, thread};

use bankmobile_sso::{Issuer, SsoRequest, settings::LiveSchools};

use super::{Deployment, THIRD_KEY as NEW_KEY};
use crate::common::{OTHER_KEY as SOUTH_KEY, REAL_KEY as LEAKED_KEY, case, quotes};

pub(super) const NORTH: &str = "[schools.north]\nclient_code = 'north'\n";
pub(super) const SOUTH: &str = "[schools.south]\nclient_code = 'south'\n";
pub(super) const NORTH_KEY_FILE: &str = "keys/schools.north.key";
const SOUTH_KEY_FILE: &str = "keys/schools.south.key";

pub(super) type Edit = fn(&Service);

/// Returns the request for a fresh, unsigned link.
pub(super) fn request(client_code: &str, key: &str) -> SsoRequest {
    let issuer = Issuer::new(client_code, key.parse().unwrap()).unwrap();
    SsoRequest::parse(&issuer.link("1").unwrap()).unwrap()
}

/// A running verifier.
pub(super) struct Service {
    deployment: Deployment,
    pub(super) schools: LiveSchools,
}

impl Service {
    pub(super) fn on(deployment: Deployment) -> Self {
        let schools = LiveSchools::load(deployment.sources()).unwrap();
        Self {
            deployment,
            schools,
        }
    }

    pub(super) fn start() -> Self {
        let deployment = Deployment::new([NORTH, SOUTH].concat())
            .file("schools.north.key", LEAKED_KEY)
            .file("schools.south.key", SOUTH_KEY);
        Self::on(deployment)
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.deployment.folder.join(name)
    }

    /// Replaces a file atomically, by writing a draft and renaming it.
    pub(super) fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let [draft, path] = [".draft", path].map(|path| self.deployment.folder.join(path));
        fs::write(&draft, bytes).unwrap();
        fs::rename(draft, path).unwrap();
    }

    pub(super) fn remove(&self, path: &str) {
        let _ = fs::remove_file(self.deployment.folder.join(path));
    }

    /// Returns the error case of a fresh, unsigned link, or 0 if the link is valid.
    pub(super) fn case(&self, client_code: &str, key: &str) -> u8 {
        case(&self.schools.current().verify(&request(client_code, key)))
    }

    /// Asserts that a reload returns an error that contains all of `parts` and shows no key.
    #[track_caller]
    pub(super) fn assert_reload_says(&self, parts: &[&str]) -> String {
        let error = self.schools.reload().unwrap_err();
        let message = error.to_string();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
        for key in [LEAKED_KEY, SOUTH_KEY, NEW_KEY] {
            assert!(!quotes(&format!("{error} {error:?}"), key), "{message}");
        }
        message
    }
}

#[test]
fn a_school_that_is_new_changed_or_gone_takes_effect_for_every_clone() {
    let service = Service::start();
    let (clone, before) = (service.schools.clone(), service.schools.current());
    service.write("sso.toml", [SOUTH, "max_age_secs = 9"].concat());
    service.remove(NORTH_KEY_FILE);
    service.write("keys/schools.west.client_code", "west");
    service.write("keys/schools.west.key", NEW_KEY);
    clone.reload().unwrap();

    assert_eq!(service.case("north", LEAKED_KEY), 2);
    assert_eq!(service.case("west", NEW_KEY), 0);
    let checked = service.deployment.run().unwrap();
    assert!(checked.contains("max_age_secs=9 "));
    assert_eq!(service.schools.summary().to_string(), checked);
    assert!(before.get("north").is_some());
}

#[test]
fn a_key_that_is_taken_away_in_any_way_stops_its_school_alone() {
    let edits: [(Edit, &str); 9] = [
        (|s| s.remove(NORTH_KEY_FILE), "key: this field is missing"),
        (|s| s.write(NORTH_KEY_FILE, ""), "0 hex digits"),
        (|s| s.write(NORTH_KEY_FILE, "0".repeat(32)), "placeholder"),
        (|s| s.write(NORTH_KEY_FILE, b"\xE9\xE9"), "save it as UTF-8"),
        (
            |s| {
                s.remove(NORTH_KEY_FILE);
                s.write("keys/schools.north.key.leaked", LEAKED_KEY);
            },
            "schools.north.key.leaked",
        ),
        (
            |s| {
                s.remove(NORTH_KEY_FILE);
                fs::create_dir(s.deployment.folder.join(NORTH_KEY_FILE)).unwrap();
            },
            "cannot read it",
        ),
        (
            |s| {
                let file = fs::File::create(s.deployment.folder.join(NORTH_KEY_FILE));
                file.unwrap().set_len(33 << 20).unwrap();
            },
            "over 32 MiB",
        ),
        (
            |s| s.write("sso.toml", format!("{SOUTH}{NORTH}key = '{NEW_KEY}'")),
            "line 5, in the table at line 3: it disagrees with the key file",
        ),
        (
            |s| s.write("sso.toml", format!("{SOUTH}{NORTH}max_age_secs = 0")),
            "replace its key",
        ),
    ];
    for (edit, words) in edits {
        let service = Service::start();
        edit(&service);
        let parts = ["\"north\" is out of service", words, "next start will fail"];
        assert!(!service.assert_reload_says(&parts).contains("south"));
        assert_eq!(service.case("north", LEAKED_KEY), 2, "{words}");
        assert_eq!(service.case("south", SOUTH_KEY), 0, "{words}");
        assert!(LiveSchools::load(service.deployment.sources()).is_err());
    }
}

#[test]
fn a_new_key_takes_effect_beside_a_stray_name() {
    for name in [
        "schools.north.key.bak",
        "schools.north.key~",
        "schools.north.key_old",
        "schools.NORTH.key",
        "schools.north_old.key",
        "north.key",
        "issuer.key",
    ] {
        let service = Service::start();
        service.write(&format!("keys/{name}"), LEAKED_KEY);
        service.write(NORTH_KEY_FILE, NEW_KEY);
        service.assert_reload_says(&[name, "next start will fail"]);
        assert_eq!(service.case("north", LEAKED_KEY), 1, "{name}");
        assert_eq!(service.case("north", NEW_KEY), 0, "{name}");
        assert_eq!(service.case("south", SOUTH_KEY), 0, "{name}");
    }
}

#[test]
fn a_new_key_takes_effect_beside_another_schools_mistake_which_can_be_fixed() {
    for (south, words) in [
        (
            "[schools.south]\nclient_code = 'south'\nmax_age = 9",
            "is out of service",
        ),
        ("[schools.south]\nclient_code = 7", "is out of service"),
        ("[schools]\nsouth = 1", "is out of service"),
        ("[school.south]\nclient_code = 'south'", "not in force"),
        ("[issuer]\nclient_code = 'south'", "not in force"),
        ("", "not in force"),
    ] {
        let service = Service::start();
        service.write("sso.toml", [NORTH, south].concat());
        service.write(NORTH_KEY_FILE, NEW_KEY);
        service.assert_reload_says(&["\"south\"", words]);
        assert_eq!(service.case("north", LEAKED_KEY), 1, "{south}");
        assert_eq!(service.case("north", NEW_KEY), 0, "{south}");
        assert_eq!(service.case("south", SOUTH_KEY), 2, "{south}");

        service.write("sso.toml", [NORTH, SOUTH].concat());
        service.schools.reload().unwrap();
        assert_eq!(service.case("south", SOUTH_KEY), 0, "{south}");
    }
}

#[test]
fn schools_that_clash_are_both_out_of_service() {
    for (label, client_code, key, words) in [
        ("west", "west", LEAKED_KEY, "the same key"),
        ("west", "north", NEW_KEY, "the same client_code"),
        ("North", "west", NEW_KEY, "differ only in case"),
    ] {
        let service = Service::start();
        let third = format!("[schools.{label}]\nclient_code = '{client_code}'\nkey = '{key}'");
        service.write("sso.toml", [NORTH, SOUTH, &third].concat());
        let [one, other] = ["north", label].map(|label| format!("{label:?} is out of service"));
        service.assert_reload_says(&[words, &one, &other, "line 1", "line 5"]);
        assert_eq!(service.schools.current().len(), 1);
        assert_eq!(service.case("south", SOUTH_KEY), 0);
    }
}

#[test]
fn removing_the_last_school_takes_effect_with_an_error() {
    for settings in ["", "[schools]", "schools = []", "schools = 1", "[issuer]"] {
        let service = Service::start();
        service.write("sso.toml", settings);
        service.remove(NORTH_KEY_FILE);
        service.remove(SOUTH_KEY_FILE);
        service.assert_reload_says(&["sso.toml", "next start will fail"]);
        assert!(service.schools.current().is_empty(), "{settings}");
    }
}

#[test]
fn an_error_names_ten_schools_and_ten_strays_and_counts_the_rest() {
    let (service, mut settings) = (Service::start(), [NORTH, SOUTH].concat());
    for n in 10..40 {
        writeln!(settings, "[schools.s{n}]").unwrap();
        service.write(&format!("keys/schools.north.key.{n}"), "");
    }
    service.write("sso.toml", settings + "[schools.t]");
    let parts = [
        "\"s19\"",
        "key.19",
        "schools out of service: 21",
        "problems: 20",
    ];
    let message = service.assert_reload_says(&parts);
    assert!(!message.contains("s20") && !message.contains("key.20"));
}

#[test]
#[cfg(feature = "signed")]
fn signatures_stay_required_until_the_settings_say_false() {
    let service = Service::start();
    let north_with = |more| service.write("sso.toml", [SOUTH, NORTH, more].concat());
    north_with("require_signature = true");
    service.schools.reload().unwrap();
    assert_eq!(service.case("north", LEAKED_KEY), 1);

    // Imitate a half-written file: first the school is missing, and then only its last line.
    service.write("sso.toml", SOUTH);
    service.assert_reload_says(&["schools.north.key", "not in force"]);
    north_with("");
    for _ in 0..2 {
        let message = service.assert_reload_says(&["line 3", "require_signature = false"]);
        assert!(!message.contains("will fail"), "{message}");
        assert_eq!(service.case("north", LEAKED_KEY), 2);
    }
    service.deployment.assert_loads();

    for more in ["require_signature = false", ""] {
        north_with(more);
        service.schools.reload().unwrap();
        assert_eq!(service.case("north", LEAKED_KEY), 0);
    }
}

/// The earlier reload has many more schools to build, so without a lock it would finish last.
#[test]
fn an_older_reload_never_replaces_a_newer_one() {
    let mut many = [NORTH, SOUTH].concat();
    for n in 0..100 {
        let key = format!("{n:030X}AB");
        writeln!(many, "[schools.s{n}]\nclient_code = 's{n}'\nkey = '{key}'").unwrap();
    }
    let (service, both) = (Service::start(), Barrier::new(2));
    for round in 0..20 {
        service.write("sso.toml", &many);
        service.write(NORTH_KEY_FILE, LEAKED_KEY);
        thread::scope(|scope| {
            scope.spawn(|| {
                both.wait();
                service.schools.reload().unwrap();
            });
            both.wait();
            thread::sleep(std::time::Duration::from_micros(100 * round));
            service.write("sso.toml", [NORTH, SOUTH].concat());
            service.write(NORTH_KEY_FILE, NEW_KEY);
            service.schools.reload().unwrap();
        });
        assert_eq!(service.case("north", LEAKED_KEY), 1, "round {round}");
    }
}

#[test]
#[cfg(unix)]
fn current_returns_while_a_reload_waits_for_its_files() {
    let service = Service::start();
    let gate = service.deployment.folder.join(NORTH_KEY_FILE);
    service.remove(NORTH_KEY_FILE);
    super::updates::make_a_pipe(&gate);
    thread::scope(|scope| {
        scope.spawn(|| service.schools.reload().unwrap());
        let mut gate = fs::File::create(gate).unwrap();
        assert_eq!(service.case("north", LEAKED_KEY), 0);
        std::io::Write::write_all(&mut gate, NEW_KEY.as_bytes()).unwrap();
    });
    assert_eq!(service.case("north", NEW_KEY), 0);
}
