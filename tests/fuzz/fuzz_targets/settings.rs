//! The loader: whatever the files and variables hold, it answers the same each time, an error is
//! short, and nothing that it prints has a key or a control character.
//!
//! The input is the settings file, then a key file and a variable, each as a name and a value. A
//! byte 0xFF ends each of the five parts, and `@` stands for a key.
#![no_main]

use std::{
    env,
    ffi::OsStr,
    fs,
    os::unix::ffi::OsStrExt,
    path::{Component, Path},
    process,
};

use bankmobile_sso::settings::Sources;

const KEY: &str = "CD6C1F7D1DC6717D6371D2647910CA71";

fn printed(sources: &Sources) -> String {
    match sources.check() {
        Ok(summary) => summary.to_string().replace('\n', " "),
        Err(error) => {
            assert!(error.to_string().len() < 8000, "{error}");
            error.to_string()
        }
    }
}

fn write_key_file(folder: &Path, name: &Path, bytes: &[u8]) {
    let stays_in_the_folder = name
        .components()
        .all(|part| matches!(part, Component::Normal(_)));
    let path = folder.join(name);
    if stays_in_the_folder && let Some(parent) = path.parent() {
        // The system refuses some names, and then there is just no such file.
        let _ = fs::create_dir_all(parent).and_then(|()| fs::write(&path, bytes));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let pieces: Vec<_> = bytes.split(|&byte| byte == b'@').collect();
    let bytes = pieces.join(KEY.as_bytes());
    let mut parts = bytes.splitn(5, |&byte| byte == 0xFF);
    let [settings, file_name, file, name, value] = [(); 5].map(|()| parts.next().unwrap_or(b""));

    let folder = env::temp_dir().join(format!("bankmobile-sso-fuzz-{}", process::id()));
    let (settings_path, keys) = (folder.join("sso.toml"), folder.join("keys"));
    fs::create_dir_all(&keys).unwrap();
    fs::write(&settings_path, settings).unwrap();
    write_key_file(&keys, OsStr::from_bytes(file_name).as_ref(), file);
    let variable = [name, value].map(|part| OsStr::from_bytes(part).to_owned());

    let sources = Sources::new(settings_path)
        .with_key_folder(keys)
        .with_variables([variable.into()]);
    let (first, second) = (printed(&sources), printed(&sources));
    fs::remove_dir_all(folder).unwrap();
    assert_eq!(first, second);
    assert!(!first.contains(char::is_control), "{first:?}");
    assert!(!first.to_uppercase().contains(KEY), "{first}");
});
