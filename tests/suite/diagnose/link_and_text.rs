//! Mistakes in the link, and in how the token's bytes are written as text.

use bankmobile_sso::{Issuer, School, SharedKey, SsoRequest, diagnose::diagnose};
use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE, URL_SAFE_NO_PAD},
};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::{collection::vec, prelude::*, sample::Index};

use crate::{
    common::seeded,
    diagnose::sample::{CASES, Sample, codes, ecb, samples},
};

fn escape(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

fn each_byte(bytes: &[u8], write: fn(&u8) -> String, separator: &str) -> String {
    bytes.iter().map(write).collect::<Vec<_>>().join(separator)
}

/// Formats `bytes` as one signed hex number, as Java's `new BigInteger(bytes).toString(16)` does.
fn to_signed_hex(bytes: &[u8]) -> String {
    let is_negative = bytes[0] >= 0x80;
    let mut magnitude = bytes.to_vec();
    if is_negative {
        // Negate the number by subtracting it from zero, one byte at a time.
        let mut borrow = 0;
        for byte in magnitude.iter_mut().rev() {
            let difference = -i32::from(*byte) - borrow;
            borrow = i32::from(difference < 0);
            *byte = u8::try_from(difference + 256 * borrow).unwrap();
        }
    }
    let sign = if is_negative { "-" } else { "" };
    format!("{sign}{}", hex::encode(magnitude).trim_start_matches('0'))
}

/// Returns correct ciphertext written in every wrong notation that we know of.
fn wrongly_encoded_tokens(bytes: &[u8]) -> Vec<String> {
    let digits = hex::encode(bytes);
    let as_latin_1: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    vec![
        to_signed_hex(bytes),
        each_byte(bytes, ToString::to_string, " "),
        each_byte(bytes, ToString::to_string, ","),
        each_byte(bytes, ToString::to_string, ""),
        each_byte(bytes, |b| format!("{b:03}"), ""),
        format!(
            "[{}]",
            each_byte(bytes, |b| b.cast_signed().to_string(), ", ")
        ),
        each_byte(bytes, |b| format!("{b:02X}"), "-"),
        each_byte(bytes, |b| format!("{b:x}"), ""),
        each_byte(bytes, |b| format!("{b:#x}"), " "),
        each_byte(bytes, |b| format!("{:02x}", i32::from(b.cast_signed())), ""),
        STANDARD.encode(bytes),
        URL_SAFE_NO_PAD.encode(bytes),
        hex::encode(STANDARD.encode(bytes)),
        hex::encode(&digits),
        format!("b'{digits}'"),
        format!("{digits}&client_code=a"),
        hex::encode(&*String::from_utf8_lossy(bytes)),
        hex::encode(&as_latin_1),
        // Imitates Windows-1252, which has printable characters where Latin-1 has control codes.
        hex::encode(as_latin_1.replace(|c| ('\u{80}'..'\u{A0}').contains(&c), "€")),
        hex::encode(as_latin_1.replace(|c: char| !c.is_ascii(), "?")),
    ]
}

proptest! {
    #![proptest_config(seeded(CASES))]

    #[test]
    fn bytes_that_were_written_as_numbers(s in samples()) {
        let bytes = s.ciphertext();
        for token in [
            each_byte(&bytes, ToString::to_string, " "),
            format!("[{}]", each_byte(&bytes, |b| b.cast_signed().to_string(), ", ")),
        ] {
            let report = s.assert_report(&token, &["not-hex"]);
            prop_assert!(report.contains("decimal") && report.contains(&s.student_id), "{report}");
        }
        if bytes[0] >= 0x80 {
            let report = s.assert_report(&to_signed_hex(&bytes), &["not-hex"]);
            prop_assert!(report.contains("negative") && !report.contains("guess"), "{report}");
        }
        // This `-` is a stray separator, not a minus sign. Only decrypting can show that.
        prop_assert_eq!(s.codes(&format!("-{}", hex::encode(&bytes))), ["hex-separators"]);
    }

    #[test]
    fn a_repair_that_leads_nowhere_is_a_guess_and_blames_nothing_else(s in samples(), other: [u8; 16]) {
        let token = STANDARD.encode(ecb(&other, s.payload().as_bytes()));
        prop_assert!(s.assert_report(&token, &["base64-token"]).contains("only a guess"));
    }

    #[test]
    fn an_ampersand_does_not_make_a_token_plain_text(s in samples()) {
        let token = hex::encode(s.ciphertext());
        for (end, code) in [("&client_code=a", "missing-parameter"), ("&", "not-hex"), ("&a&12345678", "not-hex")] {
            prop_assert_eq!(codes(&s.report(&format!("{token}{end}"))), [code]);
        }
    }

    #[test]
    fn a_correct_token_has_no_finding(mut s in samples(), id in "[0-9]{1,128}|9{128}|[学é😀]{1,32}") {
        s.student_id = id;
        prop_assert!(s.codes(&hex::encode(s.ciphertext())).is_empty());
    }

    #[test]
    fn a_correct_link_has_no_finding(
        s in samples(),
        client_code in "[!-%'-~]{1,20}|x[é学 a]{0,3}x",
        end in "(/[a-z]{0,5})?((\\?colour=%23fff)?#!?/?landing(%23)?|\\?(colour=%23fff&)?)",
    ) {
        prop_assume!(!crate::common::is_in_quotes(&client_code));
        let issuer = Issuer::new(&client_code, SharedKey::from_bytes(s.key))?;
        let issuer = issuer.with_landing_url(&format!("https://bank.example{end}"))?;
        #[cfg(feature = "signed")]
        let issuer = if s.key[0] % 2 == 0 { issuer.signed() } else { issuer };
        let report = s.report(&issuer.link_at(&s.student_id, s.made_at)?);
        prop_assert!(report.findings().is_empty(), "{report}");
    }

    #[test]
    fn a_link_with_no_finding_verifies(
        s in samples(),
        edits in vec((any::<Index>(), 0..3_usize, "|[?#&;=+ aA0]|%(3F|23|26|3D|20|25|41)|token=|&sig="), 8),
    ) {
        let (link, key) = (s.link(&hex::encode(s.ciphertext())), SharedKey::from_bytes(s.key));
        let school = School::new(&s.client_code, key)?;
        for (at, removed, added) in edits {
            let mut edited = link.clone();
            let at = at.index(link.len());
            edited.replace_range(at..link.len().min(at + removed), &added);
            let verified = SsoRequest::parse(&edited).and_then(|request| school.verify_at(&request, s.made_at));
            prop_assert!(verified.is_ok() || !s.report(&edited).findings().is_empty(), "{edited}");
        }
    }

    #[test]
    #[cfg(feature = "signed")]
    fn any_wrong_signature(s in samples(), wrong in "[0-9A-F]{64}|[0-9a-z]{0,70}") {
        let link = s.link(&hex::encode(s.ciphertext()));
        prop_assert_eq!(codes(&s.report(&format!("{link}&sig={wrong}"))), ["bad-signature"]);
    }

    #[test]
    fn bytes_that_were_changed_on_their_way_to_hex(s in samples()) {
        let bytes = s.ciphertext();
        let as_latin_1: String = bytes.iter().map(|&byte| char::from(byte)).collect();
        let as_utf_8 = String::from_utf8_lossy(&bytes);
        for (token, code, words) in [
            (each_byte(&bytes, |b| format!("{:02x}", i32::from(b.cast_signed())), ""), "token-length", "0xff"),
            (format!("b'{}'", hex::encode(&bytes)), "not-hex", "Python"),
            (escape(&format!("b'{}'", bytes.escape_ascii())), "not-hex", "Python"),
            (hex::encode(&*as_utf_8), "ciphertext-as-text", "UTF-8"),
            (escape(&as_utf_8), "ciphertext-as-text", "UTF-8"),
            (hex::encode(&as_latin_1), "ciphertext-as-text", "Latin-1"),
            (hex::encode(as_latin_1.replace(|c: char| !c.is_ascii(), "?")), "ciphertext-as-text", "ASCII"),
        ] {
            let report = s.assert_report(&token, &[code]);
            prop_assert!(report.contains(words) && !report.contains("cut short"), "{report}");
        }
    }

    #[test]
    fn link_mistakes(s in samples()) {
        let token = hex::encode_upper(s.ciphertext());
        let link = s.link(&token);
        for (input, code) in [
            (escape(&link), "link-encoded"),
            (format!("https://mail.example/?url={}&id=1", escape(&escape(&link))), "link-encoded"),
            (link.replace('&', "%26"), "link-encoded"),
            (link.replace('#', "%23"), "link-encoded"),
            (link.replace("#!/", "%2523"), "link-encoded"),
            (link.replace('#', "%23").replace('?', "%3F"), "link-encoded"),
            (link.replace("#!/", "").replace('?', "%3f"), "link-encoded"),
            (link.replace('&', r"\u0026"), "link-encoded"),
            (link.replace("clientcode", "client_code"), "missing-parameter"),
            (s.link(""), "missing-parameter"),
            (String::new(), "missing-parameter"),
            (format!("{link}&token={token}"), "repeated-parameter"),
            (format!("{link}SCHOOL"), "client-code-mismatch"),
        ] {
            prop_assert_eq!(codes(&s.report(&input)), [code], "{}", input);
        }
    }

    #[test]
    fn base64_in_every_spelling(s in samples()) {
        let bytes = s.ciphertext();
        let standard = STANDARD.encode(&bytes);
        for token in [
            URL_SAFE.encode(&bytes),
            URL_SAFE_NO_PAD.encode(&bytes),
            standard.replace('+', " "),
            escape(&standard),
            format!("{}\r\n{}\r\n", &standard[..40], &standard[40..]),
            hex::encode(&standard),
            STANDARD.encode(hex::encode(&bytes)),
            standard,
        ] {
            prop_assert_eq!(s.codes(&token), ["base64-token"], "{}", token);
        }
    }

    #[test]
    fn hex_with_separators(s in samples()) {
        let bytes = s.ciphertext();
        for token in [
            each_byte(&bytes, |b| format!("{b:02X}"), ":"),
            each_byte(&bytes, |b| format!("{b:02x}"), " "),
            each_byte(&bytes, |b| format!("0x{b:02X}"), ", "),
            each_byte(&bytes, |b| format!(r"\x{b:02x}"), ""),
            format!("0x{}", hex::encode(&bytes)),
        ] {
            prop_assert_eq!(s.codes(&token), ["hex-separators"], "{}", token);
        }
    }

    #[test]
    fn a_passphrase_or_no_encryption(s in samples(), rest: [u8; 24]) {
        let salted = [b"Salted__", &rest[..]].concat();
        prop_assert_eq!(s.codes(&hex::encode(&salted)), ["salted-passphrase"]);
        prop_assert_eq!(s.codes(&STANDARD.encode(&salted)), ["base64-token", "salted-passphrase"]);
        prop_assert_eq!(s.codes(&STANDARD.encode(s.payload())), ["base64-token", "not-encrypted"]);
        for token in [hex::encode(s.payload()), escape(&s.payload()), s.payload()] {
            prop_assert_eq!(s.codes(&token), ["not-encrypted"]);
        }
    }

    #[test]
    fn text_that_is_no_token(s in samples()) {
        let mistyped = format!("O{}", &hex::encode(s.ciphertext())[1..]);
        for token in ["[B@1b6d3586", "System.Byte[]", "undefined", &mistyped] {
            prop_assert_eq!(s.codes(token), ["not-hex"]);
        }
    }
}

proptest! {
    // Run fewer cases, because searching for lost zeros is slow in a debug build.
    #![proptest_config(seeded(CASES / 5))]

    #[test]
    fn the_right_key_is_never_blamed_for_a_mistake_in_the_text(s in samples()) {
        for token in wrongly_encoded_tokens(&s.ciphertext()) {
            let found = codes(&s.report(&s.link(&token)));
            prop_assert!(!found.contains(&"wrong-key") && !found.contains(&"not-encrypted"), "{token}: {found:?}");
        }
    }

    #[test]
    fn wrong_lengths(s in samples(), lost in 1..=32_usize) {
        let bytes = s.ciphertext();
        let token = hex::encode(&bytes);
        let no_leading_zeros = each_byte(&bytes, |b| format!("{b:x}"), "");
        for wrong in [token[..token.len() - lost].to_owned(), format!("{token}0"), hex::encode(&token), no_leading_zeros] {
            let found = s.codes(&wrong);
            // A token that lost a block of pure padding looks like one that was never padded.
            let only_padding_lost = wrong.len() == 2 * s.payload().len() && lost == 32 && found == ["wrong-padding"];
            prop_assert!(wrong == token || only_padding_lost || found == ["token-length"], "{wrong}: {found:?}");
        }
    }
}

/// This ciphertext resembles a payload by chance: it has an `&`, and few control characters.
#[test]
fn latin_1_ciphertext_that_could_pass_for_text() {
    let key = SharedKey::from_bytes([7; 16]);
    let token = "0bc38e65c2bec3906409c3abc38c6e26c29fc381c3a8c3952c6ec3a35b0cc2ab3dc3ac79c2950c5a5f37c2ae3245";
    let report = diagnose(&key, token);
    assert_eq!(codes(&report), ["ciphertext-as-text"]);
    assert!(report.to_string().contains("only a guess"), "{report}");
}

#[test]
fn an_accented_payload_is_not_taken_for_latin_1_ciphertext() {
    let key = SharedKey::from_bytes([7; 16]);
    let payload = "université_de_liège&zoé_1&demain";
    assert_eq!(payload.chars().count(), 32);
    assert_eq!(
        codes(&diagnose(&key, &hex::encode(payload)))[0],
        "not-encrypted"
    );
}

#[test]
fn the_name_of_an_array_or_object_is_named_as_it_is_or_in_hex() {
    let sample = Sample {
        key: [7; 16],
        client_code: "college".into(),
        student_id: "1".into(),
        made_at: crate::common::time("2026-09-15T14:37:22Z"),
    };
    for name in [
        "[B@4e25154f",
        "[C@7a81197",
        "[Ljava.lang.Byte;@1b6d3586",
        "javax.crypto.Cipher@1b6d3586",
        "System.Byte[]",
        "System.Char[]",
        "[object Object]",
        "[object ArrayBuffer]",
        "Array",
        "ARRAY(0x55d0c8a4b4b8)",
    ] {
        let escaped = name.replace(';', "%3B").replace(' ', "%20");
        for token in [escaped, hex::encode(name), hex::encode_upper(name)] {
            let report = sample.assert_report(&token, &["not-hex"]);
            assert!(report.contains("name of an array or object"), "{report}");
        }
    }
    for other in ["someone@abc", "a.b@example.com", "[object", "System"] {
        assert!(
            !sample
                .assert_report(other, &["not-hex"])
                .contains("name of an array")
        );
    }
}
