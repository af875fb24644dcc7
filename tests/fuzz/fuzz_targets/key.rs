//! The key reader: bytes give a key exactly when they spell one in some encoding, and it is that key.
#![no_main]

use bankmobile_sso::{SharedKey, encrypt_token};
use bankmobile_sso_fuzz::encrypt;

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let readings = [
        String::from_utf8(bytes.to_vec()).ok(),
        utf16(bytes, u16::from_le_bytes),
        utf16(bytes, u16::from_be_bytes),
    ];
    let spelled: Option<[u8; 16]> = readings
        .iter()
        .flatten()
        .find_map(|text| hex::FromHex::from_hex(text.trim_start_matches('\u{FEFF}').trim()).ok());
    assert_eq!(
        SharedKey::from_hex(bytes)
            .ok()
            .map(|key| encrypt_token(&key, "probe")),
        spelled.map(|key| encrypt(&key, b"probe")),
    );
});
