//! This test has a process of its own, because it changes the working directory.
#![cfg(all(unix, feature = "settings"))]

use std::{env, fs, os::unix::fs::symlink, path::Path};

use bankmobile_sso::settings::{LiveSchools, Sources};

/// The check values are from `openssl enc`.
#[test]
fn a_reload_finds_relative_paths_after_a_change_of_directory_and_follows_links_anew() {
    let name = format!("working-directory-{}", std::process::id());
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    for (release, key) in [
        ("old", "9F3C71A4E85B02D6C4197EAB30F8D562"),
        ("new", "5B1E8C07D2F4A96340BD7E19C8A2F653"),
    ] {
        let folder = root.join(release);
        fs::create_dir_all(folder.join("keys")).unwrap();
        fs::write(folder.join("sso.toml"), "schools.east.client_code = 'e'").unwrap();
        fs::write(folder.join("keys/schools.east.key"), key).unwrap();
    }
    symlink("old", root.join("current")).unwrap();
    env::set_current_dir(&root).unwrap();
    let sources = Sources::new("current/sso.toml").with_key_folder("current/keys");
    let schools = LiveSchools::load(sources.with_variables([])).unwrap();
    assert!(schools.summary().to_string().contains("key=BEDC83"));

    env::set_current_dir("/").unwrap();
    fs::remove_file(root.join("current")).unwrap();
    symlink("new", root.join("current")).unwrap();
    let outcome = schools.reload();
    fs::remove_dir_all(root).unwrap();
    outcome.unwrap();
    assert!(schools.summary().to_string().contains("key=FC4AAF"));
}
