//! Mistakes in the payload's encoding, its fields and its timestamp's format.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use proptest::prelude::*;

use crate::{
    common::seeded,
    diagnose::sample::{CASES, FORMAT, ecb, samples},
};

proptest! {
    #![proptest_config(seeded(CASES))]

    #[test]
    fn other_encodings(s in samples()) {
        let (plain, marked) = (s.payload(), format!("\u{FEFF}{}", s.payload()));
        let with_id = |id: &[u8]| [s.client_code.as_bytes(), b"&", id, format!("&{}", s.made_at.format(FORMAT)).as_bytes()].concat();
        let mut payloads = vec![
            marked.clone().into_bytes(),
            with_id(b"pe\xF1a-\x92"),                   // Windows-1252
            with_id(b"\xC8\xE2\xE0\xED\xEE\xE2\xE0-7"), // Windows-1251
            with_id(b"\x8Aw\x90\xB6-7"),                // Shift JIS
        ];
        for text in [plain, marked] {
            payloads.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            payloads.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for payload in payloads {
            prop_assert_eq!(s.codes_for_payload(&payload), ["payload-encoding"], "{:?}", payload);
        }
    }

    #[test]
    fn percent_encoded_by_any_usual_encoder(s in samples()) {
        for escapes in [
            ["%26", "%2F", "%20", "%3A"], // encodeURIComponent, rawurlencode, EscapeDataString
            ["%26", "%2F", "+", "%3A"],   // URLEncoder, urlencode, quote_plus
            ["%26", "%2f", "+", "%3a"],   // HttpUtility.UrlEncode
            ["%26", "/", "%20", "%3A"],   // quote, escape
            ["&", "/", "%20", ":"],       // encodeURI
            ["&", "%2F", "+", "%3A"],     // each field encoded separately
        ] {
            let mut payload = s.payload();
            for (mark, escape) in ["&", "/", " ", ":"].into_iter().zip(escapes) {
                payload = payload.replace(mark, escape);
            }
            let report = s.assert_report(&hex::encode(ecb(&s.key, payload.as_bytes())), &["payload-encoding"]);
            prop_assert!(report.contains("percent-encoded"), "{report}");
        }
    }

    #[test]
    fn put_in_base64(s in samples()) {
        let standard = STANDARD.encode(s.payload());
        for payload in [format!("{standard}\n"), standard, URL_SAFE_NO_PAD.encode(s.payload())] {
            let report = s.assert_report(&hex::encode(ecb(&s.key, payload.as_bytes())), &["payload-encoding"]);
            prop_assert!(report.contains("Base64"), "{report}");
        }
    }

    #[test]
    fn a_percent_sign_in_an_id_is_no_encoding(mut s in samples()) {
        s.student_id += "%26%20";
        prop_assert_eq!(s.codes_for_payload(s.payload()), [""; 0]);
        prop_assert_eq!(s.codes_for_payload(s.payload_with(s.made_at, "%+")), ["timestamp-format"]);
    }

    #[test]
    fn an_encoding_hides_no_further_mistake(s in samples()) {
        let payload = s.payload_with(s.made_at, "%Y-%m-%d %H:%M:%S");
        for payload in [STANDARD.encode(&payload), payload.replace('&', "%26")] {
            prop_assert_eq!(s.codes_for_payload(payload), ["payload-encoding", "timestamp-format"]);
        }
    }

    #[test]
    fn stray_characters_anywhere(s in samples(), stray in "[ \t\r\n\u{0}\u{A0}]{1,12}") {
        let payload = s.payload();
        for payload in [format!("{stray}{payload}"), format!("{payload}{stray}"), payload.replace('&', &format!("{stray}&"))] {
            prop_assert_eq!(s.codes_for_payload(&payload), ["stray-characters"], "{:?}", payload);
        }
    }

    #[test]
    fn wrong_fields(s in samples()) {
        let (code, id, time) = (&s.client_code, &s.student_id, s.made_at.format(FORMAT));
        for payload in [
            format!("{code},{id},{time}"),
            format!("{code}&amp;{id}&amp;{time}"),
            format!("{code}&{id}"),
            format!("&{id}&{time}"),
            format!("{code}&{id}&{time}&"),
            format!("{code}&{time}&{id}"),
            format!("{code}&{}&{time}", "9".repeat(129)),
        ] {
            prop_assert_eq!(s.codes_for_payload(&payload), ["payload-fields"], "{}", payload);
        }
    }

    #[test]
    fn other_timestamp_formats(s in samples()) {
        for format in [
            "%Y-%m-%d %H:%M:%S", "%+", "%m-%d-%Y %H:%M:%S", "%m/%d/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p",
            "%m/%d/%Y %H:%M", "%m/%d/%Y %H:%M:%S%.3f", "%m/%d/%Y %H:%M:%S UTC", "%m/%d/%Y+%H:%M:%S",
            "%s", "%c", "%d-%b-%y %I.%M.%S.000000 %p", "%m/%d/%Y 25:%M:%S",
        ] {
            prop_assert_eq!(s.codes_for_payload(s.payload_with(s.made_at, format)), ["timestamp-format"], "{}", format);
        }
    }
}
