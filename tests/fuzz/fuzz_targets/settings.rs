//! Fuzzes the settings loader. For any files and variables, two loads must give the same result, an
//! error must be short, and the output must have no key and no control character.
//!
//! The input has five parts, separated by the byte 0xFF: the settings file, a key file's name and
//! contents, and a variable's name and value. Each `@` is replaced with a key.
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
        // If the operating system refuses the name, the load runs without this file.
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
