//! The rule of reloading, under any series of edits.

use std::fmt::Write;

use fastrand::Rng;

use super::{Deployment, reloading::Service};

const LABELS: [&str; 3] = ["a", "b", "c"];
const KEYS: usize = 7;

fn key(number: usize) -> String {
    format!("{number:030X}AB")
}

/// One school's settings. Each key is a number.
#[derive(Clone, Copy, Default)]
struct Written {
    has_a_table: bool,
    key_in_the_table: Option<usize>,
    key_file: Option<usize>,
    extra_key: Option<usize>,
    backup: Option<usize>,
    has_a_typo: bool,
    requires_signature: Option<bool>,
}

impl Written {
    fn edit(&mut self, random: &mut Rng) {
        let (key, rarely) = (Some(random.usize(0..KEYS)), random.u8(0..4) == 0);
        match random.u8(0..8) {
            0 => self.has_a_table = !rarely,
            1 => self.key_in_the_table = key.filter(|_| rarely),
            2 | 3 => self.key_file = key.filter(|_| !rarely),
            4 => self.extra_key = key.filter(|_| rarely),
            5 => self.backup = key.filter(|_| rarely),
            6 => self.has_a_typo = rarely,
            _ if cfg!(feature = "signed") => {
                self.requires_signature = random.choice([None, Some(false), Some(true)]).unwrap();
            }
            _ => {}
        }
    }

    /// `None` unless they are right, taken alone.
    fn keys(&self, has_been_signed: bool) -> Option<Vec<usize>> {
        let key = self.key_file.or(self.key_in_the_table)?;
        let has_two_keys = self.key_in_the_table.is_some_and(|other| other != key);
        let drops_signatures = has_been_signed && self.requires_signature.is_none();
        if !self.has_a_table || self.has_a_typo || has_two_keys || drops_signatures {
            return None;
        }
        Some([key].into_iter().chain(self.extra_key).collect())
    }

    fn save(&self, label: &str, service: &Service, settings: &mut String) {
        for (field, number) in [
            ("key", self.key_file),
            ("extra_keys", self.extra_key),
            ("key.bak", self.backup),
        ] {
            let path = format!("keys/schools.{label}.{field}");
            match number {
                Some(number) => service.write(&path, key(number)),
                None => service.remove(&path),
            }
        }
        if !self.has_a_table {
            return;
        }
        writeln!(settings, "[schools.{label}]\nclient_code = '{label}'").unwrap();
        if let Some(number) = self.key_in_the_table {
            writeln!(settings, "key = '{}'", key(number)).unwrap();
        }
        if let Some(is_required) = self.requires_signature {
            writeln!(settings, "require_signature = {is_required}").unwrap();
        }
        if self.has_a_typo {
            settings.push_str("max_age = 9\n");
        }
    }
}

/// The keys of each school that must be served.
fn served(written: &[Written; 3], has_been_signed: [bool; 3]) -> [Option<Vec<usize>>; 3] {
    let alone = [0, 1, 2].map(|n| written[n].keys(has_been_signed[n]));
    let holders = |key| {
        alone
            .iter()
            .flatten()
            .filter(|keys| keys.contains(&key))
            .count()
    };
    let are_its_own = |keys: &Vec<usize>| keys.iter().all(|&key| holders(key) == 1);
    alone.clone().map(|keys| keys.filter(are_its_own))
}

#[test]
fn each_school_is_served_as_the_last_readable_settings_say_or_not_at_all() {
    let (mut accepted, mut out_of_service) = (0, 0);
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let first = format!("schools.z = {{ client_code = 'z', key = '{}' }}", key(0));
        let service = Service::on(Deployment::new(first));
        let mut written = [0, 1, 2].map(|number| Written {
            has_a_table: true,
            key_file: Some(number),
            ..Written::default()
        });
        let (mut in_force, mut has_been_signed) = ([None, None, None], [false; 3]);
        for _ in 0..25 {
            written[random.usize(0..3)].edit(&mut random);
            let mut settings = String::new();
            for (school, label) in written.iter().zip(LABELS) {
                school.save(label, &service, &mut settings);
            }
            let is_readable = random.u8(0..8) != 0;
            service.write("sso.toml", settings + if is_readable { "" } else { "[" });
            let outcome = service.schools.reload();

            if is_readable {
                in_force = served(&written, has_been_signed);
            }
            for (n, label) in LABELS.into_iter().enumerate() {
                if is_readable && in_force[n].is_some() {
                    has_been_signed[n] = written[n].requires_signature == Some(true);
                }
                for number in 0..KEYS {
                    let expected = match &in_force[n] {
                        None => 2,
                        Some(keys) => u8::from(has_been_signed[n] || !keys.contains(&number)),
                    };
                    assert_eq!(service.case(label, &key(number)), expected, "seed {seed}");
                    accepted += usize::from(expected == 0);
                }
                if written[n].has_a_table && in_force[n].is_none() {
                    assert!(outcome.is_err(), "seed {seed}");
                    out_of_service += 1;
                }
            }
        }
    }
    assert!(accepted > 300 && out_of_service > 300);
}
