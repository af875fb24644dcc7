//! Reading a `SharedKey`.

use crate::common::{KEY, TOKEN, rows, text, vectors};
use bankmobile_sso::{SharedKey, decrypt_token};

fn is_the_sample_key(key: &SharedKey) -> bool {
    decrypt_token(key, TOKEN).is_ok()
}

#[test]
fn key_files_are_read_as_the_vectors_say() {
    for row in rows(&vectors("keys.json")["cases"]) {
        let key = SharedKey::from_hex(hex::decode(text(row, "bytes_hex")).unwrap());
        let expected = row["valid"].as_bool().unwrap().then_some(true);
        assert_eq!(
            key.ok().as_ref().map(is_the_sample_key),
            expected,
            "{}",
            row["name"]
        );
    }
}

#[test]
fn every_encoding_is_read_with_any_mark_and_white_space() {
    for mark in ["", "\u{FEFF}"] {
        for space in ["", " ", "\r\n", "\t", "\u{A0}", &"\u{3000}".repeat(40)] {
            let text = format!("{mark}{space}{KEY}{space}");
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.into_bytes(), little, big] {
                assert!(
                    is_the_sample_key(&SharedKey::from_hex(&bytes).unwrap()),
                    "{bytes:?}"
                );
            }
        }
    }
}

#[test]
fn raw_bytes_give_the_same_key() {
    let bytes = 0x0123_4567_89AB_CDEF_0123_4567_89AB_CDEF_u128.to_be_bytes();
    assert!(is_the_sample_key(&SharedKey::from_bytes(bytes)));
}

#[test]
fn a_bad_key_names_the_cause_and_nothing_of_the_key() {
    let length = |digits| format!("the key has {digits} hex digits, but must have 32");
    let not_hex =
        |position| format!("character {position} of the key is not a hex digit (0-9, A-F)");
    for (bytes, message) in [
        (Vec::new(), length(0)),
        (KEY[1..].into(), length(31)),
        (KEY.repeat(2).into(), length(64)),
        (format!("'0x{}'", &KEY[1..]).into(), length(31)),
        (format!("{}\n{}", &KEY[..16], &KEY[17..]).into(), length(31)),
        (format!("  {KEY}!").into(), not_hex(35)),
        (format!("# é\n“0x{}O”", &KEY[1..]).into(), not_hex(39)),
        (format!("\"{KEY}'").into(), not_hex(1)),
        (format!("{KEY}”").into(), not_hex(33)),
        (format!("-{KEY}").into(), not_hex(1)),
        (format!("{KEY}:").into(), not_hex(33)),
        (format!("0x0x{KEY}").into(), not_hex(4)),
        (format!("0x {KEY}").into(), not_hex(2)),
        (format!("{KEY} # production").into(), not_hex(34)),
        (format!("{KEY}\\n").into(), not_hex(33)),
        (format!("{{{KEY}}}").into(), not_hex(1)),
        (format!("<{KEY}>").into(), not_hex(1)),
        (
            format!("{}\0{}", &KEY[..16], &KEY[16..]).into(),
            not_hex(17),
        ),
        ("correct horse 16".into(), not_hex(2)),
        ([KEY.as_bytes(), b"\xA0"].concat(), not_hex(33)),
        (
            "\u{FEFF}01234O"
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            not_hex(6),
        ),
    ] {
        assert_eq!(SharedKey::from_hex(bytes).unwrap_err().to_string(), message);
    }
}

#[test]
fn utf_16_with_no_mark_is_known_if_mostly_ascii_or_by_more_than_twelve_zero_bytes() {
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for (comment_len, digits, words) in [
            (30, 10, "binary"),
            (30, 11, "has 11 hex digits"),
            (6, 4, "binary"),
            (5, 4, "has 4 hex digits"),
        ] {
            let text = format!("{}\n#{}", &KEY[..digits], "漢".repeat(comment_len));
            let bytes: Vec<u8> = text.encode_utf16().flat_map(unit).collect();
            let error = SharedKey::from_hex(bytes).unwrap_err().to_string();
            assert!(error.contains(words), "{digits}: {error}");
        }
    }
}

#[test]
fn debug_shows_nothing() {
    assert_eq!(format!("{:?}", crate::common::key()), "SharedKey { .. }");
}

#[test]
fn the_check_value_is_that_of_pkcs_11() {
    let vectors = vectors("key_texts.json");
    let key = SharedKey::from_hex(text(&vectors, "key")).unwrap();
    assert_eq!(key.check_value(), vectors["check_value"]);
}

#[test]
#[cfg(feature = "generate")]
fn generated_keys_use_every_digit_in_every_place() {
    let keys = [(); 1000].map(|()| bankmobile_sso::generate_key().unwrap());
    assert!(keys.iter().all(|key| key.as_str().len() == 32));
    // By chance, some digit is missing from some place once in 10^25 runs.
    for place in 0..32 {
        let seen: std::collections::BTreeSet<_> = keys
            .iter()
            .map(|key| key.as_str().as_bytes()[place])
            .collect();
        assert!(seen.iter().eq(b"0123456789ABCDEF"), "place {place}");
    }
    assert_eq!(format!("{:?}", keys[0]), "KeyText { .. }");
}

#[cfg(feature = "generate")]
#[allow(dead_code, reason = "its `main` writes to the real output")]
#[path = "../../examples/new_key.rs"]
mod new_key;

#[test]
#[cfg(feature = "generate")]
fn new_key_writes_only_the_digits_and_its_earlier_files_still_load() {
    let mut file = Vec::new();
    new_key::run(&[], &mut file).unwrap();
    assert_eq!(hex::decode(file).unwrap().len(), 16);
    let earlier = "# check value 2541C7\nCD6C1F7D1DC6717D6371D2647910CA71\n";
    assert_eq!(
        SharedKey::from_hex(earlier).unwrap().check_value(),
        "2541C7"
    );
}

#[test]
#[cfg(feature = "generate")]
fn new_key_names_the_path_in_its_error_except_for_what_could_be_a_key() {
    let error = |path: &str| {
        let result = new_key::run(&[path.into()], &mut Vec::new());
        result.unwrap_err().to_string()
    };
    for path in [
        "missing/k8s/schools.east.key",
        "missing/2026-08-24/schools.ohio_k12online_academy.extra_keys",
    ] {
        assert!(error(path).contains(path), "{}", error(path));
    }
    for key in [
        "CD6C1F7D1DC6717D6371D2647910CA71",
        "key=cd6c1f7d1dc6717d6371d2647910ca71.txt",
        "CD6C1F7D-1DC6-717D-6371-D2647910CA71",
        "0xCD, 0x6C, 0x1F, 0x7D, 0x1D, 0xC6, 0x71, 0x7D, 0x63, 0x71, 0xD2, 0x64",
    ] {
        let message = error(&format!("missing/{key}/sso.key"));
        let expected = "missing/[withheld: could be a key]/sso.key";
        assert!(message.contains(expected), "{message}");
    }
    let in_base64 = error("zWwffR3Gc/1jcdJkeRDKcQ==");
    assert!(in_base64.starts_with("cannot create [withheld: could be a key]: "));
}

#[test]
#[cfg(all(feature = "generate", unix))]
fn new_key_creates_a_file_for_its_owner_alone_and_never_overwrites() {
    use std::{fs, os::unix::fs::PermissionsExt};

    let run = |argument: &str| {
        let mut output = Vec::new();
        new_key::run(&[argument.into()], &mut output).map(|()| String::from_utf8(output).unwrap())
    };
    let path = format!("{}/{}.key", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let printed = run(&path).unwrap();
    let again = run(&path);
    let (about, text) = (fs::metadata(&path).unwrap(), fs::read(&path).unwrap());
    fs::remove_file(&path).unwrap();

    let key = SharedKey::from_bytes(hex::decode(text).unwrap().try_into().unwrap());
    assert_eq!(printed, format!("check value {}\n", key.check_value()));
    assert_eq!(about.permissions().mode() & 0o077, 0);
    assert!(again.unwrap_err().to_string().contains("exists"));
    assert!(run("--help").unwrap().starts_with("usage: "));
    assert!(
        run("--force")
            .unwrap_err()
            .to_string()
            .starts_with("usage: ")
    );
}
