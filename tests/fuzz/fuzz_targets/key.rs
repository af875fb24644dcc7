//! The key reader: bytes give a key exactly when a regular expression finds one in some encoding,
//! every encoding that spells a key spells that one, and an error quotes nothing.
#![no_main]

use std::sync::LazyLock;

use bankmobile_sso::{SharedKey, encrypt_token};
use bankmobile_sso_fuzz::encrypt;
use regex::Regex;

static IGNORED: LazyLock<Regex> = LazyLock::new(|| {
    let invisible =
        r"\xAD\u034F\u061C\u180E\u200B-\u200F\u202A-\u202E\u2060-\u206F\uFE00-\uFE0F\uFEFF";
    Regex::new(&format!(r"(?mR)^[\s{invisible}]*#.*|[{invisible}]")).unwrap()
});

static KEY_TEXT: LazyLock<Regex> = LazyLock::new(|| {
    let group = "(0[xX])?[[:xdigit:]]+";
    let key = format!(r"\s*{group}([\s:\u2010-\u2015\u2212-]+{group})*\s*");
    let (double, single) = ("[\"“”„`]", "['‘’‚]");
    let quoted = format!("{key}|{double}{key}{double}|{single}{key}{single}");
    Regex::new(&format!(r"^\s*({quoted})[\s\x00\x1A]*$")).unwrap()
});

fn spelled(text: &str) -> Option<[u8; 16]> {
    let text = IGNORED.replace_all(text, " ");
    let mut digits = KEY_TEXT
        .find(&text)?
        .as_str()
        .to_ascii_lowercase()
        .replace("0x", "");
    digits.retain(|c| c.is_ascii_hexdigit());
    hex::FromHex::from_hex(digits).ok()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut units: Vec<_> = pairs.iter().copied().map(unit).collect();
    if !matches!(odd_byte, [] | [0 | 0x1A]) {
        units.push(0xFFFD);
    }
    String::from_utf16_lossy(&units)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let readings = [
        String::from_utf8_lossy(bytes).into_owned(),
        utf16(bytes, u16::from_le_bytes),
        utf16(bytes, u16::from_be_bytes),
    ];
    let keys: Vec<_> = readings.iter().filter_map(|text| spelled(text)).collect();
    match SharedKey::from_hex(bytes) {
        Ok(key) => {
            let token = encrypt_token(&key, "probe");
            assert!(!keys.is_empty() && keys.iter().all(|key| encrypt(key, b"probe") == token));
        }
        Err(error) => {
            assert!(keys.is_empty());
            let printed = format!("{error} {error:?}");
            let mut runs = printed.split(|c: char| !c.is_ascii_hexdigit());
            assert!(runs.all(|run| run.len() < 6), "{printed}");
        }
    }
});
