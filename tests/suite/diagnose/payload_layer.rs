use proptest::prelude::*;

use crate::{
    common::seeded,
    diagnose::sample::{CASES, FORMAT, samples},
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
