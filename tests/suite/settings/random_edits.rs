//! Applies random edits to the settings, and compares each reload with a model. The rule under
//! test: a key works only if it is in the current settings.

use std::{fmt::Write, fs};

use fastrand::Rng;

use super::{
    Deployment,
    reloading::{Service, request},
};
use crate::common::case;

const LABELS: [&str; 3] = ["a", "b", "c"];
const KEYS: usize = 7;

fn key(number: usize) -> String {
    format!("{number:030X}AB")
}

fn client_code(label: &str) -> String {
    format!("{label}_college")
}

/// What one source says about `key` or `extra_keys`.
#[derive(Clone, Copy, PartialEq)]
enum KeyText {
    Key(usize),
    Blank,
    Revoked,
}

impl KeyText {
    fn text(self) -> String {
        match self {
            Self::Key(number) => key(number),
            Self::Blank => String::new(),
            Self::Revoked => "REVOKED".to_owned(),
        }
    }
}

/// One field, as the settings file and the key folder set it.
#[derive(Clone, Copy)]
struct Field<T> {
    in_table: Option<T>,
    in_file: Option<T>,
}

impl<T: Copy + PartialEq> Field<T> {
    const UNSET: Self = Self {
        in_table: None,
        in_file: None,
    };

    fn value(self) -> Option<T> {
        self.in_file.or(self.in_table)
    }

    fn sources_disagree(self) -> bool {
        self.in_table.is_some() && self.in_table != self.value()
    }
}

/// The model of one school's settings, as they are written in the files.
#[derive(Clone, Copy)]
struct Written {
    has_table: bool,
    key: Field<KeyText>,
    extra_keys: Field<KeyText>,
    require_signature: Field<bool>,
    /// The key in two files that the loader does not use: a backup, and a file that is named after
    /// the client code instead of the label.
    stray_key: Option<KeyText>,
    has_typo: bool,
    has_changing_file: bool,
}

/// What the verifier is expected to hold for a school.
#[derive(Clone, PartialEq)]
struct Served {
    keys: Vec<usize>,
    requires_signature: bool,
}

impl Served {
    /// The expected error case of an unsigned link made with `key`, or 0 if the link is valid.
    fn case(&self, key: usize) -> u8 {
        u8::from(self.requires_signature || !self.keys.contains(&key))
    }
}

impl Written {
    fn with_key(number: usize) -> Self {
        Self {
            has_table: true,
            key: Field {
                in_table: None,
                in_file: Some(KeyText::Key(number)),
            },
            extra_keys: Field::UNSET,
            require_signature: Field::UNSET,
            stray_key: None,
            has_typo: false,
            has_changing_file: false,
        }
    }

    fn edit(&mut self, random: &mut Rng) {
        let text = match random.u8(0..8) {
            0 => KeyText::Blank,
            1 => KeyText::Revoked,
            _ => KeyText::Key(random.usize(0..KEYS)),
        };
        let rarely = random.u8(0..3) == 0;
        let flag = random.choice([None, Some(false), Some(true)]).unwrap();
        let flag = flag.filter(|_| cfg!(feature = "signed"));
        match random.u8(0..12) {
            0 => self.has_table = !rarely,
            1 => self.key.in_table = rarely.then_some(text),
            2 => self.key.in_file = (!rarely).then_some(text),
            3 => self.extra_keys.in_table = rarely.then_some(text),
            4 => self.extra_keys.in_file = Some(text),
            5 => self.require_signature.in_table = flag,
            6 => self.require_signature.in_file = flag,
            7 => self.stray_key = rarely.then_some(text),
            8 => self.has_typo = rarely,
            9 => self.has_changing_file = rarely && cfg!(target_os = "linux"),
            _ => *self = Self::with_key(random.usize(0..KEYS)),
        }
    }

    /// Returns the expected school, or `None` if its settings are invalid. Ignores other schools.
    fn served(&self, has_been_signed: bool) -> Option<Served> {
        let Some(KeyText::Key(key)) = self.key.value() else {
            return None;
        };
        let keys = match self.extra_keys.value() {
            Some(KeyText::Key(extra)) => vec![key, extra],
            Some(KeyText::Revoked) => return None,
            Some(KeyText::Blank) | None => vec![key],
        };
        let requires_signature = match (
            self.require_signature.in_table,
            self.require_signature.value(),
        ) {
            (Some(true), Some(false)) => return None,
            (_, None) if has_been_signed => return None,
            (_, value) => value == Some(true),
        };
        let is_valid = self.has_table
            && !self.has_typo
            && !self.has_changing_file
            && !self.key.sources_disagree()
            && !self.extra_keys.sources_disagree();
        is_valid.then_some(Served {
            keys,
            requires_signature,
        })
    }

    fn save(&self, label: &str, service: &Service, settings: &mut String) {
        let code = client_code(label);
        let flag = self.require_signature.in_file.map(|flag| flag.to_string());
        for (name, text) in [
            (format!("{label}.key"), self.key.in_file.map(KeyText::text)),
            (
                format!("{label}.extra_keys"),
                self.extra_keys.in_file.map(KeyText::text),
            ),
            (format!("{label}.require_signature"), flag),
            (
                format!("{label}.key.bak"),
                self.stray_key.map(KeyText::text),
            ),
            (format!("{code}.key"), self.stray_key.map(KeyText::text)),
            (format!("{label}.max_age_secs"), None),
        ] {
            let path = format!("keys/schools.{name}");
            match text {
                Some(text) => service.write(&path, text),
                None => service.remove(&path),
            }
        }
        #[cfg(target_os = "linux")]
        if self.has_changing_file {
            let path = service.path(&format!("keys/schools.{label}.max_age_secs"));
            std::os::unix::fs::symlink("/proc/sys/kernel/random/uuid", path).unwrap();
        }
        if !self.has_table {
            return;
        }
        writeln!(settings, "[schools.{label}]\nclient_code = '{code}'").unwrap();
        for (name, field) in [("key", self.key), ("extra_keys", self.extra_keys)] {
            if let Some(text) = field.in_table {
                writeln!(settings, "{name} = '{}'", text.text()).unwrap();
            }
        }
        if let Some(flag) = self.require_signature.in_table {
            writeln!(settings, "require_signature = {flag}").unwrap();
        }
        if self.has_typo {
            settings.push_str("max_age = 9\n");
        }
    }
}

/// Returns the schools that must be served: the valid schools that share no key with another.
fn served(written: &[Written; 3], has_been_signed: [bool; 3]) -> [Option<Served>; 3] {
    let alone = [0, 1, 2].map(|n| written[n].served(has_been_signed[n]));
    let holders = |key| {
        alone
            .iter()
            .flatten()
            .filter(|school| school.keys.contains(&key))
            .count()
    };
    let has_own_keys = |school: &Served| school.keys.iter().all(|&key| holders(key) == 1);
    alone.clone().map(|school| school.filter(has_own_keys))
}

/// Writes the settings, and sometimes makes them unreadable. Returns whether they are readable.
fn save(written: &[Written; 3], service: &Service, random: &mut Rng) -> bool {
    fs::create_dir_all(service.path("keys")).unwrap();
    let mut settings = String::new();
    for (school, label) in written.iter().zip(LABELS) {
        school.save(label, service, &mut settings);
    }
    service.write("sso.toml", &settings);
    match random.u8(0..32) {
        0 => service.write("sso.toml", format!("{settings}key = {}", key(0))),
        1 => service.write("sso.toml", settings + "extra_keys ="),
        2 => service.remove("sso.toml"),
        3 => fs::remove_dir_all(service.path("keys")).unwrap(),
        _ => return true,
    }
    false
}

#[test]
fn after_each_reload_a_key_works_only_if_it_is_in_the_current_settings() {
    let (mut current_cases, mut kept_cases) = ([0; 8], [0; 8]);
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let first = format!("schools.z = {{ client_code = 'z', key = '{}' }}", key(0));
        let service = Service::on(Deployment::new(first));
        let mut written = [0, 1, 2].map(Written::with_key);
        let mut has_been_signed = [false; 3];
        // An old set that the program still holds, and what each school in it should be. `Err`
        // holds the error case of a school that is not served.
        let (mut kept, mut kept_schools) = (service.schools.current(), [Err(2), Err(2), Err(2)]);
        for _ in 0..40 {
            written[random.usize(0..3)].edit(&mut random);
            let is_readable = save(&written, &service, &mut random);
            let outcome = service.schools.reload();

            let in_force = served(&written, has_been_signed).map(|school| match school {
                _ if !is_readable => Err(7),
                school => school.ok_or(2),
            });
            for (n, label) in LABELS.into_iter().enumerate() {
                if let Ok(school) = &in_force[n] {
                    has_been_signed[n] = school.requires_signature;
                } else if written[n].has_table {
                    assert!(outcome.is_err(), "seed {seed}");
                }
                if kept_schools[n].is_ok() && kept_schools[n] != in_force[n] {
                    kept_schools[n] = Err(7);
                }
                for number in 0..KEYS {
                    let request = request(&client_code(label), &key(number));
                    for (set, school, counts) in [
                        (&service.schools.current(), &in_force[n], &mut current_cases),
                        (&kept, &kept_schools[n], &mut kept_cases),
                    ] {
                        let expected = school
                            .as_ref()
                            .map_or_else(|case| *case, |s| s.case(number));
                        assert_eq!(case(&set.verify(&request)), expected, "seed {seed}");
                        counts[usize::from(expected)] += 1;
                    }
                }
            }
            if random.u8(0..4) == 0 {
                (kept, kept_schools) = (service.schools.current(), in_force);
            }
        }
    }
    for counts in [current_cases, kept_cases] {
        assert!(
            [0, 1, 2, 7].iter().all(|&case| counts[case] > 300),
            "{counts:?}"
        );
    }
}
