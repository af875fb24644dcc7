//! Keys as people paste them, and what they paste by mistake.

#[path = "../../examples/common/mod.rs"]
#[expect(dead_code, reason = "`read_key` needs an environment of its own")]
mod examples;

use std::io::{self, Read};

use crate::common::{KEY, OTHER_KEY, quotes, rows, says, seeded, strings, text, vectors};
use bankmobile_sso::{KeyError, SharedKey, decrypt_token, encrypt_token};
use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use proptest::{prelude::*, sample::select};

fn is_key(key: &SharedKey, bytes: [u8; 16]) -> bool {
    let token = encrypt_token(&SharedKey::from_bytes(bytes), "probe");
    decrypt_token(key, &token).is_ok_and(|text| text == "probe")
}

fn in_every_encoding(text: &str) -> impl Iterator<Item = Vec<u8>> {
    [text.to_owned(), format!("\u{FEFF}{text}")]
        .into_iter()
        .flat_map(|text| {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            [text.into_bytes(), little, big]
        })
}

/// None of these is made of hex digits alone, so each is `NotHex`.
#[track_caller]
fn assert_refused_as(words: &str, pasted: &str) {
    for bytes in in_every_encoding(pasted) {
        let error = SharedKey::from_hex(bytes).unwrap_err();
        assert!(matches!(error, KeyError::NotHex { .. }), "{pasted:?}");
        assert!(error.to_string().contains(words), "{pasted:?}: {error}");
        assert!(!quotes(&format!("{error} {error:?}"), pasted), "{error}");
    }
}

#[test]
fn pasted_keys_are_read_as_the_vectors_say() {
    let vectors = vectors("key_texts.json");
    let expected = hex::FromHex::from_hex(text(&vectors, "key")).unwrap();
    for row in rows(&vectors["cases"]) {
        let name = text(row, "name");
        match SharedKey::from_hex(hex::decode(text(row, "bytes_hex")).unwrap()) {
            Ok(key) => assert!(row["valid"] == true && is_key(&key, expected), "{name}"),
            Err(error) => {
                assert_eq!(row["valid"], false, "{name}: {error}");
                for words in strings(&row["says"]) {
                    assert!(says(&error.to_string(), words), "{name}: {error}");
                }
            }
        }
    }
}

#[test]
fn what_is_not_a_key_is_named() {
    let by_kind: [(&str, &[&str]); 7] = [
        (
            "NAME=value",
            &[
                "SSO_KEY=<key>",
                "export SSO_KEY='<key>'\n",
                "# production\nsso.key = <key>",
                "[bank]\nkey=<key>\nport=443",
                "sso_key: <key>",
                "BANKMOBILE_SSO_KEY_FILE=",
            ],
        ),
        (
            "JSON",
            &["{\n  \"key\": \"<key>\"\n}\n", "[\"<key>\"]", "[124, 65]"],
        ),
        (
            "more than one key",
            &[
                "<key>\n<other>\n",
                "<key> <other>",
                "'<key>', '<other>'",
                "old=<key>\nnew=<other>",
            ],
        ),
        (
            "other lines",
            &["Our key\n<key>", "<key>\r\n\r\nRegards", "2026\n<key>"],
        ),
        (
            "path",
            &[
                "/etc/sso/key",
                "~/key",
                "/etc/mode=test/key",
                "'C:\\Secrets\\sso key'",
                "key.txt",
                "file:///run/secrets/key",
                "secrets/sso",
                "/Users/Me/Keys/sso_key",
            ],
        ),
        (
            "variable",
            &[
                "$SSO_KEY",
                "op://campus/refunds/key",
                "op://Campus IT/refunds/key",
                "ENC[AES256_GCM,data:q1/Zr8Tm,type:str]",
                "@Microsoft.KeyVault(SecretUri=https://v.example/secrets/sso/ec96f02080254f109c51a1f14cdb1931)",
                "@Microsoft.KeyVault(SecretName=sso;SecretVersion=ec96f02080254f109c51a1f14cdb1931)",
                "\"${SSO_KEY}\"",
                "$(cat /etc/key)",
                "%SSO_KEY%",
                "{{ .Values.sso }}",
                "<your key>",
                "SSO_KEY",
            ],
        ),
        ("only comments", &["# <key>\n", "#{SSO_KEY}"]),
    ];
    for (words, texts) in by_kind {
        for text in texts {
            assert_refused_as(
                words,
                &text.replace("<key>", KEY).replace("<other>", OTHER_KEY),
            );
        }
    }
}

#[test]
fn a_comment_may_hold_an_old_key_or_be_in_a_legacy_code_page() {
    let old_key = format!("# {OTHER_KEY}\r{KEY}").into_bytes();
    for bytes in [old_key, [b"# cl\xE9\n", KEY.as_bytes()].concat()] {
        let key = SharedKey::from_hex(bytes).unwrap();
        assert!(is_key(&key, hex::FromHex::from_hex(KEY).unwrap()));
    }
}

#[test]
fn one_closing_byte_may_follow_utf_16() {
    for bytes in in_every_encoding(KEY) {
        for (last, is_read) in [(0, true), (0x1A, true), (b'0', false)] {
            let closed = [&bytes[..], &[last]].concat();
            assert_eq!(SharedKey::from_hex(closed).is_ok(), is_read);
        }
    }
}

#[test]
fn the_examples_stop_reading_an_endless_file_and_never_take_its_start_for_the_key() {
    let endless = KEY.as_bytes().chain(io::repeat(b' '));
    let text = examples::read_limited(endless).unwrap();
    assert_eq!((text.len(), text.capacity()), (65_537, 65_537));
    assert_eq!(SharedKey::from_hex(&text).unwrap_err(), KeyError::TooLong);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_mix_of_decorations_gives_the_key(
        key: [u8; 16],
        upper: bool,
        group_len in 1..=32_usize,
        prefix in "(0[xX])?",
        separator in "[ :\t\u{A0}\u{2011}\u{2013}\u{2212}\u{AD}\u{200B}\u{2060}-]|\r\n| - ",
        (open, close) in select(&[("", ""), ("\"", "\""), ("'", "'"), ("“", "”"), ("‘", "’"), ("„", "“")][..]),
        above in "( ?#[^\r\n]{0,12}(\n|\r\n|\r)){0,2}[ \u{200E}\u{202A}\u{FEFF}]?",
        below in "[\u{200B}\u{202C}\u{FE0F}]?(\n#[^\r\n]{0,12})?\n?(\0{1,3}|\u{1A})?\n?",
    ) {
        let digits = if upper { hex::encode_upper(key) } else { hex::encode(key) };
        let groups: Vec<_> = digits
            .as_bytes()
            .chunks(group_len)
            .map(|group| format!("{prefix}{}", str::from_utf8(group).unwrap()))
            .collect();
        let pasted = format!("{above}{open}{}{close}{below}", groups.join(&separator));
        for bytes in in_every_encoding(&pasted) {
            prop_assert!(is_key(&SharedKey::from_hex(bytes)?, key));
        }
    }

    #[test]
    fn any_key_in_base64_or_binary_is_named(key: [u8; 16], line_end in "(\r?\n)?") {
        let as_text = hex::encode(key) + &line_end;
        for bytes in [&key[..], as_text.as_bytes()] {
            assert_refused_as("Base64", &(STANDARD.encode(bytes) + &line_end));
            assert_refused_as("Base64", &URL_SAFE_NO_PAD.encode(bytes));
        }
        for bytes in [key.to_vec(), STANDARD.decode(hex::encode(key)).unwrap()] {
            prop_assert!(SharedKey::from_hex(bytes).unwrap_err().to_string().contains("binary"));
        }
    }
}
