//! Files that are updated during a load. A successful load never mixes old and new files.

use std::{
    fs::{self, File},
    io::Write,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::Command,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use bankmobile_sso::settings::Sources;

use super::{Deployment, THIRD_KEY};
use crate::common::{OTHER_KEY, REAL_KEY as KEY};

type Files<'a> = [(&'a str, &'a str)];

/// A Kubernetes volume that holds the settings file and the key files.
struct Volume {
    folder: PathBuf,
    generation: u32,
    _removed_when_dropped: Deployment,
}

impl Volume {
    fn with(files: &Files<'_>) -> Self {
        let deployment = Deployment::new("");
        let folder = deployment.folder.join("volume");
        fs::create_dir(&folder).unwrap();
        let mut volume = Self {
            folder,
            generation: 0,
            _removed_when_dropped: deployment,
        };
        volume.swap(files);
        for (name, _) in files {
            symlink(format!("..data/{name}"), volume.folder.join(name)).unwrap();
        }
        volume
    }

    /// Points `..data` at a new set of files. This is the kubelet's first step in an update. Its
    /// second step, which adds and removes the visible links, is left out.
    fn swap(&mut self, files: &Files<'_>) {
        let old = self.folder.join(format!("..{}", self.generation));
        self.generation += 1;
        let new = format!("..{}", self.generation);
        fs::create_dir(self.folder.join(&new)).unwrap();
        for (name, text) in files {
            fs::write(self.folder.join(&new).join(name), text).unwrap();
        }
        symlink(new, self.folder.join("..data_tmp")).unwrap();
        fs::rename(self.folder.join("..data_tmp"), self.folder.join("..data")).unwrap();
        let _ = fs::remove_dir_all(old);
    }

    fn sources(&self) -> Sources {
        Sources::new(self.folder.join("sso.toml")).with_key_folder(&self.folder)
    }

    fn loaded(&self) -> String {
        self.sources().check().unwrap().to_string()
    }
}

const EAST: (&str, &str) = ("sso.toml", "schools.a.client_code = 'east'");

/// Two versions of the same schools and keys, with the labels exchanged. A load that mixed the
/// versions would give each school the key of the other.
const SWAPPED: [&Files<'_>; 2] = [
    &[
        (
            "sso.toml",
            "[schools]\na.client_code = 'east'\nb.client_code = 'west'",
        ),
        ("schools.a.key", KEY),
        ("schools.b.key", OTHER_KEY),
    ],
    &[
        (
            "sso.toml",
            "[schools]\nb.client_code = 'east'\na.client_code = 'west'",
        ),
        ("schools.b.key", KEY),
        ("schools.a.key", OTHER_KEY),
    ],
];

#[track_caller]
fn assert_each_school_has_its_own_key(loaded: &str) {
    assert!(
        loaded.contains("\"east\": key=BEDC83") && loaded.contains("\"west\": key=2541C7"),
        "{loaded}"
    );
}

pub(super) fn make_a_pipe(path: &Path) {
    assert!(Command::new("mkfifo").arg(path).status().unwrap().success());
}

/// A pipe pauses the loader after it reads the settings file, and before it reads the keys.
#[test]
fn an_update_after_the_settings_file_was_read_is_not_mixed_with_it() {
    let mut volume = Volume::with(SWAPPED[0]);
    let (sources, gate) = (
        volume.sources(),
        volume.folder.join("schools.a.clock_skew_secs"),
    );
    make_a_pipe(&gate);
    // The thread is never joined, so a load that fails early cannot hang the test.
    let updater = thread::spawn(move || {
        let mut gate = File::create(gate).unwrap();
        volume.swap(SWAPPED[1]);
        gate.write_all(b"60").unwrap();
        volume
    });
    assert_each_school_has_its_own_key(&sources.check().unwrap().to_string());
    drop(updater);
}

/// If a file never stops changing, no two snapshots are equal. The loader then uses the files that
/// were the same in the last two snapshots.
#[test]
#[cfg(target_os = "linux")]
fn no_reload_mixes_two_generations_beside_a_file_that_never_settles() {
    let mut volume = Volume::with(SWAPPED[0]);
    let schools = bankmobile_sso::settings::LiveSchools::load(volume.sources()).unwrap();
    let changing = volume.folder.join("schools.c.key");
    symlink("/proc/sys/kernel/random/uuid", changing).unwrap();
    let reload = || {
        schools.reload().unwrap_err();
        schools.summary().to_string()
    };
    thread::scope(|scope| {
        let updater = scope.spawn(|| {
            for files in SWAPPED.iter().cycle().take(500) {
                volume.swap(files);
            }
        });
        while !updater.is_finished() {
            let loaded = reload();
            assert!(!loaded.contains("\"east\": key=2541C7"), "{loaded}");
            assert!(!loaded.contains("\"west\": key=BEDC83"), "{loaded}");
        }
    });
    assert_each_school_has_its_own_key(&reload());
}

#[test]
fn no_load_during_updates_mixes_two_generations() {
    let mut volume = Volume::with(SWAPPED[0]);
    let (sources, is_done) = (volume.sources(), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            for files in SWAPPED.iter().cycle().take(500) {
                volume.swap(files);
            }
            is_done.store(true, Relaxed);
        });
        while !is_done.load(Relaxed) {
            match sources.check() {
                Ok(loaded) => assert_each_school_has_its_own_key(&loaded.to_string()),
                Err(error) => assert!(error.to_string().contains("changed during"), "{error}"),
            }
        }
    });
    assert_each_school_has_its_own_key(&volume.loaded());
}

#[test]
fn a_file_counts_from_the_swap_and_not_from_when_it_is_linked() {
    let mut volume = Volume::with(&[EAST, ("schools.a.key", KEY)]);
    volume.swap(&[
        EAST,
        ("schools.a.key", THIRD_KEY),
        ("schools.a.extra_keys", KEY),
    ]);
    assert!(volume.loaded().contains("key=FC4AAF extra_keys=[BEDC83]"));
}

#[test]
fn a_file_is_gone_from_the_swap_and_not_from_when_it_is_unlinked() {
    let key = ("schools.a.key", THIRD_KEY);
    let mut volume = Volume::with(&[EAST, key, ("schools.a.extra_keys", KEY)]);
    volume.swap(&[EAST, key]);
    assert!(volume.loaded().contains("key=FC4AAF extra_keys=[]"));
}

#[test]
fn a_file_outside_the_data_folder_takes_precedence_and_any_other_broken_link_is_an_error() {
    let volume = Volume::with(&[EAST, ("schools.a.key", KEY)]);
    let key = volume.folder.join("schools.a.key");
    fs::remove_file(&key).unwrap();
    fs::write(&key, THIRD_KEY).unwrap();
    assert!(volume.loaded().contains("key=FC4AAF"));

    symlink("..data/old", volume.folder.join("schools.a.extra_keys")).unwrap();
    let error = volume.sources().check().unwrap_err().to_string();
    assert!(error.contains("extra_keys\": cannot read"), "{error}");
}

#[test]
fn a_link_into_a_volume_that_is_not_there_is_an_error() {
    let volume = Volume::with(&[("schools.a.extra_keys", KEY)]);
    let settings = format!("schools.a = {{ client_code = 'east', key = '{THIRD_KEY}' }}");
    fs::write(volume.folder.join("sso.toml"), settings).unwrap();
    fs::remove_file(volume.folder.join("..data")).unwrap();
    let error = volume.sources().check().unwrap_err().to_string();
    assert!(error.contains("extra_keys\": cannot read"), "{error}");
}

/// A pipe pauses the loader after it lists the folder, and before it reads the key.
#[test]
fn a_rotation_during_a_load_keeps_the_old_key_and_a_pipe_is_read_once() {
    let deployment = Deployment::new("").file("schools.east.key", KEY);
    let path = |name: &str| deployment.folder.join(name);
    let (settings, gate) = (path("sso.toml"), path("keys/schools.east.client_code"));
    fs::remove_file(&settings).unwrap();
    make_a_pipe(&settings);
    make_a_pipe(&gate);
    let keys = path("keys");
    // The thread is never joined, so a load that fails early cannot hang the test.
    thread::spawn(move || {
        fs::write(settings, "schools.east.max_age_secs = 9").unwrap();
        let mut gate = File::create(gate).unwrap();
        fs::write(keys.join("schools.east.extra_keys"), KEY).unwrap();
        fs::write(keys.join("schools.east.key"), THIRD_KEY).unwrap();
        gate.write_all(b"east_college").unwrap();
    });
    let loaded = deployment.run().unwrap();
    assert!(
        loaded.contains("key=FC4AAF extra_keys=[BEDC83] max_age_secs=9 "),
        "{loaded}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn files_that_never_settle_are_an_error() {
    let (deployment, changing) = (Deployment::new(""), "/proc/sys/kernel/random/uuid");
    symlink(changing, deployment.folder.join("keys/issuer.key")).unwrap();
    deployment.assert_refused(&["\"issuer.key\": it changed during"]);

    let error = Sources::new(changing).check().unwrap_err().to_string();
    assert!(error.contains("\"uuid\": it changed during"), "{error}");
}
