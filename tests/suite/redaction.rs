//! A key that stands where a client code belongs is never shown, and an ordinary name always is.

use std::{error::Error, fmt::Debug};

use crate::common::{OTHER_KEY, TOKEN, admitted, issued_at, key, quotes, school, seeded};
use bankmobile_sso::{
    Issuer, School, Schools, SharedKey, SsoRequest, StudentStatus, encrypt_token,
};
use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD},
};
use proptest::prelude::*;

fn in_groups(digits: &str, len: usize, prefix: &str, separator: &str) -> String {
    let groups = digits.as_bytes().chunks(len);
    let groups = groups.map(|group| format!("{prefix}{}", str::from_utf8(group).unwrap()));
    groups.collect::<Vec<_>>().join(separator)
}

fn spellings(key: [u8; 16]) -> Vec<String> {
    let digits = hex::encode_upper(key);
    let mut spellings = vec![
        digits.clone(),
        digits.to_lowercase(),
        format!("0x{digits}"),
        format!("“{digits}”"),
        format!("{}-{}", &digits[..20], &digits[20..]),
        in_groups(&digits, 8, "", "-"),
        in_groups(&digits, 4, "", " "),
        in_groups(&digits, 2, "", ":"),
        in_groups(&digits, 2, "0x", " "),
        in_groups(&digits, 5, "0X", " \u{2013} "),
        in_groups(&digits, 1, "", "\u{200B}"),
        in_groups(&digits, 8, "", "\r\n"),
        in_groups(&digits, 8, "", "\n# next\n"),
        // UTF-16, read as UTF-8.
        in_groups(&digits, 1, "", "\0") + "\0",
    ];
    for spelling in &spellings {
        assert!(SharedKey::from_hex(spelling).is_ok(), "{spelling:?}");
    }
    for bytes in [&key[..], digits.as_bytes()] {
        for alphabet in [STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD] {
            spellings.push(alphabet.encode(bytes));
        }
        // As a link's parser reads it.
        spellings.push(STANDARD.encode(bytes).replace('+', " "));
    }
    spellings.push(format!("key={}", in_groups(&digits, 2, "0x", ", ")));
    for (len, prefix, separator) in [
        (4, "", "."),
        (2, "", "_"),
        (2, r"\x", ""),
        (2, "%", ""),
        (4, r"\u", ""),
        (1, "", "z"),
        (2, "", "h "),
        (8, "", " and "),
    ] {
        spellings.push(in_groups(&digits, len, prefix, separator));
    }
    // No two groups or separators are alike.
    let groups = [0..3, 3..10, 10..14, 14..23, 23..25, 25..32].map(|range| &digits[range]);
    spellings.push(
        groups
            .iter()
            .zip("./|_+*".chars())
            .flat_map(|(group, end)| group.chars().chain([end]))
            .collect(),
    );
    spellings.push(format!("our key {}", STANDARD_NO_PAD.encode(key)));
    spellings
}

/// Every `Display`, `Debug` and report that can quote `client_code`.
fn everything_that_quotes(client_code: &str) -> Vec<String> {
    let request = SsoRequest::new(TOKEN, client_code);
    let not_configured = school().verify_at(&request, issued_at()).unwrap_err();
    let mut values: Vec<Box<dyn Debug>> = vec![Box::new(request.clone())];
    let mut errors: Vec<Box<dyn Error>> = vec![not_configured.into()];

    // Some spellings break the rule for fields, so no school can have them.
    if let Ok(school) = School::new(client_code, key()) {
        let sign_on = admitted(&school, "1", 0, 0);
        let token = encrypt_token(&key(), sign_on.replay_key().as_str());
        let own_request = SsoRequest::new(token, client_code);
        let claims = school.verify_at(&own_request, issued_at()).unwrap();
        for status in [
            None,
            Some(StudentStatus::ImproperState),
            Some(StudentStatus::Active),
        ] {
            let refusal = claims.clone().admit(Ok::<_, &str>(status));
            errors.push(refusal.unwrap_err().into());
        }
        errors.push(school.verify_at(&request, issued_at()).unwrap_err().into());
        let conflict = Schools::try_from_iter([school.clone(), school.clone()]);
        errors.push(conflict.unwrap_err().into());

        values.push(Box::new(Issuer::new(client_code, key()).unwrap()));
        values.push(Box::new(Schools::try_from_iter([school.clone()]).unwrap()));
        values.push(Box::new((school, claims, sign_on)));
    }

    #[cfg(feature = "serde")]
    {
        use serde_json::{from_value, json};
        let no_key = json!({ "client_code": client_code });
        errors.push(from_value::<Issuer>(no_key.clone()).unwrap_err().into());
        errors.push(from_value::<School>(no_key.clone()).unwrap_err().into());
        for schools in [
            json!([no_key]),
            json!({ client_code: {} }),
            json!([{ client_code: 1 }]),
        ] {
            errors.push(from_value::<Schools>(schools).unwrap_err().into());
        }
    }

    let mut printed: Vec<_> = values.iter().map(|value| format!("{value:?}")).collect();
    for error in errors {
        printed.extend([error.to_string(), format!("{error:?}")]);
    }

    #[cfg(feature = "diagnose")]
    {
        use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
        let escaped = utf8_percent_encode(client_code, NON_ALPHANUMERIC);
        let mut links = vec![format!("token={TOKEN}&clientcode={escaped}")];
        for rest in ["&1&01/09/2017 17:14:15", "&1"] {
            let token = encrypt_token(&key(), &format!("{client_code}{rest}"));
            links.push(format!("token={token}&clientcode=another"));
        }
        for link in links {
            let report = bankmobile_sso::diagnose::diagnose_at(&key(), &link, issued_at());
            printed.extend([report.to_string(), format!("{report:?}")]);
        }
    }
    printed
}

fn is_shown(client_code: &str) -> bool {
    format!("{:?}", SsoRequest::new(TOKEN, client_code)).contains(client_code)
}

#[test]
fn no_spelling_of_a_key_is_shown_anywhere() {
    // The second has `+` and `/` in Base64.
    for digits in [OTHER_KEY, "FBEF41E09BFFD2386F14B7C9E25D8A03"] {
        for spelling in spellings(hex::FromHex::from_hex(digits).unwrap()) {
            for printed in everything_that_quotes(&spelling) {
                let is_safe = !quotes(&printed, &spelling) && !quotes(&printed, digits);
                assert!(is_safe && printed.contains("withheld"), "{printed}");
            }
        }
    }
}

#[test]
fn an_ordinary_name_is_shown_everywhere() {
    for name in [
        "00123",
        "Northern_State_University",
        "NorthernStateUniversityNY",
        "SUNYDownstateCollegeOfNursing",
        "UCLA-Extension-Online-2026",
        "McKendree University 21st Century",
        "academy_of_the_sacred_face_of_cedar_dale",
        "ohio_k12online_academy",
        "Ohio_K12Online_Academy",
        "d2l-brightspace-west-campus",
        "oauth2proxy_release_3f2a9c1_east",
        // These three have the length and the last letter of a key in Base64.
        "Vermont_College_of_Law",
        "UT_school_of_nursing_Q",
        "ohio_k12online_nursing",
        "Université de Liège, faculté des sciences",
    ] {
        for printed in everything_that_quotes(name) {
            assert!(printed.contains(name), "{printed}");
        }
    }
}

#[test]
fn the_rule_has_exact_edges() {
    for (shown, withheld) in [
        // Half a key, in one run or in groups of one length.
        ("x0123456789abcdey", "x0123456789abcdefy"),
        ("0123-4567-89ab-cde", "0123-4567-89ab-cdef"),
        ("01234567.89abcde", "01234567.89abcdef"),
        ("01234-5678-9abc-def", "01234-5678-9abc-def0"),
        // A word breaks digits up, but the `x` of `0x` does not.
        (
            "0y123456.0y7.0y89abcde.0yf0.0y1234",
            "0x123456.0x7.0x89abcde.0xf0.0x1234",
        ),
        // More digits than a date and time have, in any groups.
        (
            "0-12-345-6789-abcde-f01234-56",
            "0-12-345-6789-abcde-f01234-567",
        ),
        (
            "Wed Dec 09 17:14:15 2026",
            "0123456789ABCDEF-0123456789abcdef0",
        ),
        (
            "12/28/2026 00:14:30.123456789 +00:00",
            "12/28/2026 00.14.30.123456789 +00:00",
        ),
        // The length of a key in Base64.
        ("zWwffR3GcX1jcdJkeRDKc", "zWwffR3GcX1jcdJkeRDKcQ"),
        // Capitals within a word count against it only where the text ends as a key does.
        ("NorthernStateCollegeUK", "NorthernStateCollegeSA"),
        ("OurNorthernStateCollegeSA", "Our NorthernStateCollegeSA"),
        ("NorthernStateUniversity=", "NorthernStateUniversity=="),
        ("NorthernStateUniversity", "NorthernSTateUniversity"),
        ("NorthernStateUniversity1", "NorthernState1University"),
    ] {
        assert!(is_shown(shown), "{shown}");
        assert!(!is_shown(withheld), "{withheld}");
    }
}

#[test]
fn a_key_in_the_landing_url_is_not_shown() {
    let url = format!("https://bank.example/?key={OTHER_KEY}#");
    let issuer = crate::common::issuer().with_landing_url(&url).unwrap();
    assert!(!quotes(&format!("{issuer:?}"), OTHER_KEY));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_key_is_withheld_in_every_spelling(key: [u8; 16]) {
        for spelling in spellings(key) {
            prop_assert_eq!(
                format!("{:?}", SsoRequest::new(TOKEN, &spelling)),
                r#"SsoRequest { client_code: "[withheld: could be a key]", .. }"#
            );
        }
    }
}
