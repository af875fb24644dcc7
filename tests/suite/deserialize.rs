//! Deserializing schools, issuers and keys from TOML and JSON.

use std::{collections::HashMap, fmt::Debug, time::Duration};

use crate::common::{OTHER_KEY, REAL_KEY as KEY, STUDENT_ID, case, issued_at, quotes};
use bankmobile_sso::{Issuer, School, Schools, SharedKey, SsoRequest};
use serde::{
    Deserialize,
    de::{DeserializeOwned, IntoDeserializer, value},
};
use serde_json::{Value, json};

// The check values of `KEY` and `OTHER_KEY`, computed with `openssl enc`.
const CHECK_VALUES: [&str; 2] = ["BEDC83", "2541C7"];
// The payload of the specification's example, encrypted under `KEY` with `openssl enc`.
const TOKEN: &str = "5BFF4BFD1AE082714E7EDCAF27D00BF00EFA824353D77FCB9A4DE8DB85FD1C5F\
                     62A4C3038E84F0E3FC9986658A88F58C";

fn request() -> SsoRequest {
    SsoRequest::new(TOKEN, "some_university")
}

/// Writes a JSON value as an inline TOML value.
fn as_toml(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!(
                "[{}]",
                items.iter().map(as_toml).collect::<Vec<_>>().join(",")
            )
        }
        Value::Object(fields) => {
            let field = |(name, value)| format!("{}={}", json!(name), as_toml(value));
            format!(
                "{{{}}}",
                fields.iter().map(field).collect::<Vec<_>>().join(",")
            )
        }
        scalar => scalar.to_string(),
    }
}

fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let file: HashMap<String, T> = toml::from_str(text).map_err(|e| e.message().to_owned())?;
    Ok(file.into_values().next().unwrap())
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let without_position =
        |e: serde_json::Error| e.to_string().split(" at line ").next().unwrap().into();
    serde_json::from_str(text).map_err(without_position)
}

/// Deserializes `value` once from JSON and once from TOML.
fn from_both<T: DeserializeOwned>(value: &Value) -> [Result<T, String>; 2] {
    [
        from_json(&value.to_string()),
        from_toml(&format!("value = {}", as_toml(value))),
    ]
}

/// Returns the error message for `value`, and asserts that it is the same for JSON and TOML.
#[track_caller]
fn refusal<T: DeserializeOwned + Debug>(value: &Value) -> String {
    let [json, toml] = from_both::<T>(value).map(Result::unwrap_err);
    assert_eq!(json, toml);
    json
}

/// Returns a valid table for a school or an issuer, with `field` set to `value`.
fn with(field: &str, value: Value) -> Value {
    let mut entry = json!({ "client_code": "some_university", "key": KEY });
    entry[field] = value;
    entry
}

/// This text is a released format. It must load in every release.
#[test]
fn every_field_of_a_school_is_read() {
    let text = format!(
        r#"
        [[schools]]
        client_code = "some_university"
        key = "{OTHER_KEY}"
        extra_keys = ["{KEY}"]
        max_age_secs = 120
        clock_skew_secs = 0
        require_signature = false
        "#
    );
    let same_in_json = toml::from_str::<Value>(&text).unwrap()["schools"].to_string();
    for schools in [from_toml::<Schools>(&text), from_json(&same_in_json)].map(Result::unwrap) {
        let school = schools.get("some_university").unwrap();
        assert!(
            school
                .keys()
                .map(SharedKey::check_value)
                .eq([CHECK_VALUES[1], CHECK_VALUES[0]])
        );
        assert_eq!(school.max_age(), Duration::from_secs(120));
        assert_eq!(school.clock_skew(), Duration::ZERO);
        assert_eq!(
            schools
                .verify_at(&request(), issued_at())
                .unwrap()
                .key_index(),
            1
        );
    }
}

#[test]
fn only_the_client_code_and_key_are_required() {
    let entry = with("key", json!(format!("0x{KEY}\n")));
    for school in from_both::<School>(&entry).map(Result::unwrap) {
        assert_eq!(
            (school.max_age().as_secs(), school.clock_skew().as_secs()),
            (300, 60)
        );
        assert_eq!(case(&school.verify_at(&request(), issued_at())), 0);
    }
    for key in from_both::<SharedKey>(&json!(KEY)) {
        assert_eq!(key.unwrap().check_value(), CHECK_VALUES[0]);
    }
}

#[test]
fn an_issuer_is_read() {
    for (entry, start) in [
        (
            with("signed", json!(false)),
            "https://www.refundselection.com/#!/landing",
        ),
        (
            with("landing_url", json!("https://bank.example/#in")),
            "https://bank.example/#in",
        ),
    ] {
        for issuer in from_both::<Issuer>(&entry).map(Result::unwrap) {
            assert_eq!(
                issuer.link_at(STUDENT_ID, issued_at()).unwrap(),
                format!("{start}?token={TOKEN}&clientcode=some_university")
            );
        }
    }
}

#[test]
#[cfg(feature = "signed")]
fn signatures_are_turned_on() {
    let schools = from_both::<School>(&with("require_signature", json!(true)));
    let issuers = from_both::<Issuer>(&with("signed", json!(true)));
    for (school, issuer) in schools.map(Result::unwrap).iter().zip(issuers) {
        let link = issuer.unwrap().link_at(STUDENT_ID, issued_at()).unwrap();
        assert_eq!(case(&crate::common::sign_on(school, &link, issued_at())), 0);
        assert_eq!(case(&school.verify_at(&request(), issued_at())), 1);
    }
}

#[test]
#[cfg(not(feature = "signed"))]
fn signatures_in_a_build_without_them_are_an_error() {
    let needs = "this needs bankmobile-sso to be built with the feature \"signed\"";
    assert_eq!(
        refusal::<School>(&with("require_signature", json!(true))),
        format!("the school (\"some_university\"): require_signature: {needs}")
    );
    assert_eq!(
        refusal::<Issuer>(&with("signed", json!(true))),
        format!("the issuer (\"some_university\"): signed: {needs}")
    );
}

#[test]
fn an_error_names_the_school_and_the_field() {
    let first = json!({ "client_code": "east_college", "key": OTHER_KEY });
    let whole = "expected a whole number from 0 up, found";
    for (field, value, message) in [
        (
            "key",
            json!(KEY[1..]),
            "the key has 31 hex digits, but must have 32",
        ),
        (
            "key",
            json!(12),
            "expected a string, found a number: put it in quotes",
        ),
        ("key", json!([KEY]), "expected a string, found a list"),
        ("key", json!({}), "expected a string, found a table"),
        (
            "key",
            json!(""),
            "the key has 0 hex digits, but must have 32",
        ),
        (
            "extra_keys",
            json!([""]),
            "item 1: the key has 0 hex digits, but must have 32",
        ),
        (
            "extra_keys",
            json!([KEY, true]),
            "item 2: expected a string, found true or false: put it in quotes",
        ),
        (
            "max_age_secs",
            json!(-1),
            &format!("{whole} a number that is negative or too large"),
        ),
        (
            "clock_skew_secs",
            json!(1.5),
            &format!("{whole} a floating-point number"),
        ),
        (
            "require_signature",
            json!("yes"),
            "expected true or false, found other text",
        ),
    ] {
        assert_eq!(
            refusal::<Schools>(&json!([first, with(field, value)])),
            format!("school 2 (\"some_university\"): {field}: {message}")
        );
    }
    for (schools, message) in [
        (
            json!([{ "key": KEY }]),
            "school 1: client_code: this field is missing",
        ),
        (
            json!([{ "client_code": "a\n" }]),
            r#"school 1 ("a\n"): key: this field is missing"#,
        ),
        (
            json!([with("client_code", json!(""))]),
            r#"school 1 (""): client_code: the client code is empty"#,
        ),
        (
            json!([["a", KEY]]),
            "school 1: expected a table of fields, found a list",
        ),
        (
            first.clone(),
            "school \"client_code\": expected a table of fields, found a string",
        ),
        (
            json!("east"),
            "the schools: expected a table or a list, found a string",
        ),
        (
            json!([with("client_code", json!(4172))]),
            "school 1: client_code: expected a string, found a number: put it in quotes",
        ),
        (
            json!([with("require_signatures", json!(true))]),
            "school 1 (\"some_university\"): unknown field (\"require_signatures\"): the fields are \
             client_code, key, extra_keys, max_age_secs, clock_skew_secs, require_signature",
        ),
    ] {
        assert_eq!(refusal::<Schools>(&schools), message);
    }
    assert_eq!(
        refusal::<Issuer>(&with("landing_url", json!("http://bank.example"))),
        "the issuer (\"some_university\"): landing_url: the landing URL must start with https:// \
         (or http:// on loopback)"
    );
    assert!(refusal::<Issuer>(&with("require_signature", json!(true))).contains("unknown field"));
}

#[test]
fn strings_serve_as_numbers_switches_and_one_extra_key() {
    let entry = json!({
        "client_code": "00123",
        "key": KEY,
        "extra_keys": OTHER_KEY,
        "max_age_secs": "0120",
        "clock_skew_secs": "0",
        "require_signature": "FALSE",
    });
    for school in from_both::<School>(&entry).map(Result::unwrap) {
        assert_eq!(school.client_code(), "00123");
        assert!(school.keys().map(SharedKey::check_value).eq(CHECK_VALUES));
        assert_eq!(school.max_age(), Duration::from_secs(120));
        assert_eq!(school.clock_skew(), Duration::ZERO);
    }
    #[cfg(feature = "signed")]
    for (word, is_on) in [("true", true), ("True", true), ("false", false)] {
        for school in from_both::<School>(&with("require_signature", json!(word))) {
            assert_eq!(school.unwrap().requires_signature(), is_on);
        }
    }
}

#[test]
fn no_other_string_serves_as_a_number_or_a_switch() {
    let found = |field, text: &str| {
        let message = refusal::<School>(&with(field, json!(text)));
        message.split_once(", found ").unwrap().1.to_owned()
    };
    for text in ["+1", "-1", " 1", "1.0", "1e3", "0x10", "5m", "١"] {
        assert_eq!(
            found("max_age_secs", text),
            "text with a character that is not a digit"
        );
    }
    for text in ["1", "0", "on", "no", "t", " true"] {
        assert_eq!(found("require_signature", text), "other text");
    }
    for field in ["max_age_secs", "require_signature"] {
        assert_eq!(found(field, ""), "an empty string");
    }
    assert_eq!(
        found("max_age_secs", "18446744073709551616"),
        "a number that is negative or too large"
    );
}

#[test]
fn an_issuers_key_is_refused_as_its_client_code() {
    let message = refusal::<Issuer>(&with("client_code", json!(KEY)));
    assert!(message.contains("client_code: the client code is the key") && !quotes(&message, KEY));
}

#[test]
fn a_blank_string_is_no_extra_keys() {
    for blank in ["", " \r\n"] {
        for school in from_both::<School>(&with("extra_keys", json!(blank))) {
            assert_eq!(school.unwrap().keys().count(), 1);
        }
    }
}

#[test]
fn a_max_age_of_zero_is_refused_as_it_would_not_stop_a_link_that_is_dated_ahead() {
    for zero in [json!(0), json!("0")] {
        let message = refusal::<School>(&with("max_age_secs", zero));
        assert!(message.contains("replace its key or remove"), "{message}");
    }
    assert!(from_both::<School>(&with("max_age_secs", json!(1)))[0].is_ok());
}

#[test]
fn the_names_in_a_table_of_schools_are_only_labels() {
    let table = json!({ "main": with("key", json!(KEY)) });
    for schools in from_both::<Schools>(&table).map(Result::unwrap) {
        assert!(schools.get("main").is_none());
        assert_eq!(case(&schools.verify_at(&request(), issued_at())), 0);
    }
    assert_eq!(
        refusal::<Schools>(&json!({ "main": { "key": KEY } })),
        r#"school "main": client_code: this field is missing"#
    );
    let (first, second) = (
        &table["main"],
        json!({ "client_code": "b", "key": OTHER_KEY }),
    );
    assert_eq!(
        from_json::<Schools>(&format!(r#"{{"main": {first}, "main": {second}}}"#)).unwrap_err(),
        r#"school "main": two entries have this name"#
    );
}

#[test]
fn json_cannot_switch_a_setting_off_with_a_repeat_or_a_null() {
    for (fields, message) in [
        (
            r#"true, "require_signature": false"#,
            "this field is given more than once",
        ),
        ("null", "expected true or false, found null"),
    ] {
        let text =
            format!(r#"{{"client_code": "a", "key": "{KEY}", "require_signature": {fields}}}"#);
        assert_eq!(
            from_json::<School>(&text).unwrap_err(),
            format!("the school (\"a\"): require_signature: {message}")
        );
    }
}

#[test]
fn a_repeated_code_or_shared_key_names_both_entries() {
    let other = |code: &str, key: &str| json!({ "client_code": code, "key": key });
    let list = |last| json!([other("east", KEY), other("west", OTHER_KEY), last]);
    assert!(
        refusal::<Schools>(&list(other("east", &format!("{:032X}", 7))))
            .starts_with(r#"school 1 ("east") and school 3 ("east") have the same client_code"#)
    );
    assert!(
        refusal::<Schools>(&list(other("north", &OTHER_KEY.to_lowercase())))
            .starts_with(r#"school 2 ("west") and school 3 ("north") hold the same key"#)
    );
}

#[test]
fn no_error_quotes_a_key_wherever_it_is_put() {
    let fields = "client_code key extra_keys max_age_secs clock_skew_secs require_signature \
                  landing_url signed other";
    let in_groups = "CD-6C-1F-7D-1D-C6-71-7D-63-71-D2-64-79-10-CA-71";
    for secret in [OTHER_KEY, in_groups, "zWwffR3GcX1jcdJkeRDKcQ=="] {
        let shapes = [
            json!(secret),
            json!([secret]),
            json!([[secret]]),
            json!({ secret: secret }),
        ];
        let mut entries = shapes.to_vec();
        for (field, shape) in fields
            .split(' ')
            .flat_map(|f| shapes.iter().map(move |s| (f, s)))
        {
            let mut entry = with(field, shape.clone());
            entries.push(entry.clone());
            entry[secret] = json!(1);
            entries.push(entry);
        }
        for entry in entries {
            let mut messages = vec![refusal::<Schools>(&json!([entry, entry]))];
            messages.extend(
                from_both::<School>(&entry)
                    .into_iter()
                    .filter_map(Result::err),
            );
            messages.extend(
                from_both::<Issuer>(&entry)
                    .into_iter()
                    .filter_map(Result::err),
            );
            messages.extend(
                from_both::<SharedKey>(&entry)
                    .into_iter()
                    .filter_map(Result::err),
            );
            for message in messages {
                assert!(
                    !quotes(&message, secret) && !quotes(&message, KEY),
                    "{message}"
                );
            }
        }
    }
}

#[test]
fn no_error_quotes_a_key_that_a_format_took_for_something_else() {
    fn message<'de>(value: impl IntoDeserializer<'de>) -> String {
        let error: value::Error = SharedKey::deserialize(value.into_deserializer()).unwrap_err();
        error.to_string().replace("expected a string, found ", "")
    }
    let digits = 12_345_678_901_234_567_890_123_456_789_012_u128;
    let too_large = "a number that is negative or too large: put it in quotes";
    assert_eq!(message(digits), too_large);
    assert_eq!(message(digits.cast_signed()), too_large);
    assert_eq!(message(KEY.as_bytes()), "bytes");
    for unquoted in [digits.to_string(), format!("0x{KEY}"), KEY.to_owned()] {
        for error in [
            from_toml::<SharedKey>(&format!("key = {unquoted}")),
            from_json(&unquoted),
        ] {
            assert!(!quotes(&error.unwrap_err(), &unquoted));
        }
    }
}

#[test]
fn the_rules_for_values_hold_under_serde_too() {
    let zeros = "0".repeat(32);
    for (field, value, words) in [
        ("key", json!(crate::common::KEY), "placeholder"),
        ("extra_keys", json!([OTHER_KEY, zeros]), "item 2: it is the"),
        (
            "max_age_secs",
            json!(300_000),
            "maximum is 14400, and the unit is seconds",
        ),
        (
            "clock_skew_secs",
            json!("60000"),
            "maximum is 900, and the unit is seconds",
        ),
        ("client_code", json!("${CODE}"), "template"),
        ("client_code", json!("'lake'"), "quotes"),
        ("client_code", json!("lake # prod"), "comment"),
    ] {
        let message = refusal::<Schools>(&json!([with(field, value)]));
        assert!(
            message.contains(field) && message.contains(words),
            "{message}"
        );
    }
    assert!(refusal::<SharedKey>(&json!(zeros)).contains("placeholder"));
    assert!(
        refusal::<Issuer>(&with("landing_url", json!("https://bank.example/"))).contains("no #")
    );
}

/// Confirms the warning in the documentation of `Deserialize` for `Schools`.
#[test]
fn the_debug_of_the_toml_crates_error_shows_a_key_from_another_line() {
    let text = format!("client_code = 'a'\nkey = '{KEY}'\nmax_age_secs = soon");
    let error = toml::from_str::<School>(&text).unwrap_err();
    assert!(format!("{error:?}").contains(KEY) && !quotes(error.message(), KEY));
}
