//! Settings that exceed a size limit fail with a short error.

use std::{fs::File, thread};

use proptest::{collection::vec, prelude::*, sample::select};

use super::{Deployment, THIRD_KEY};
use crate::common::{REAL_KEY as KEY, seeded};

const EAST: &str = "[schools.east]\nclient_code = 'east'\n";

/// Returns the load's error, and asserts that it is short. The load runs on a 2 MiB stack, which is
/// the size that tokio gives its threads.
fn short_error(deployment: &Deployment) -> String {
    let sources = deployment.sources();
    let on_a_small_stack = thread::Builder::new().stack_size(2 << 20);
    let loading = on_a_small_stack.spawn(move || sources.check().unwrap_err().to_string());
    let error = loading.unwrap().join().unwrap();
    assert!(error.len() < 600, "{error:.600}");
    error
}

#[test]
fn tables_and_dots_cannot_multiply_until_the_stack_overflows() {
    let nested = |depth: usize, dots: usize| {
        let table = format!("{{{}a=", "a.".repeat(dots));
        let value = format!("{}1{}", table.repeat(depth), "}".repeat(depth));
        short_error(&Deployment::new(format!("{EAST}extra_keys = {value}")))
    };
    for (depth, dots) in [(36, 35), (9, 0), (1, 9)] {
        let error = nested(depth, dots);
        assert!(error.contains("line 3: it is nested more than 8 deep"));
    }
    assert!(nested(8, 8).contains("key: this field is missing"));
}

proptest! {
    #![proptest_config(seeded(100))]

    /// The parser continues after an error, so a closing bracket does not always reduce its depth.
    #[test]
    fn nothing_that_is_repeated_overflows_the_stack(
        parts in vec(select(&["{", "}", "[", "]", "=", ",", "\n", "a.a.a.a.a.a.a.a.a", "{a.a.a.a.a.a.a.a.a="][..]), 1..6),
    ) {
        let settings = format!("{EAST}extra_keys = {}", parts.concat().repeat(79));
        prop_assert!(short_error(&Deployment::new(settings)).contains("line "));
    }
}

#[test]
fn dots_and_brackets_in_strings_and_comments_do_not_count() {
    let marks = ".[{".repeat(9);
    let settings = format!("# {marks}\n[schools.'{marks}']\nclient_code = 'a'\nkey = '{KEY}'");
    assert!(Deployment::new(settings).run().is_ok());
}

#[test]
fn a_file_that_would_take_gigabytes_to_parse_is_refused() {
    for (value, words) in [
        ("[".repeat(1 << 20), "nested"),
        (format!("[{}]", "1,".repeat(1 << 20)), "too long"),
    ] {
        let error = short_error(&Deployment::new(format!("{EAST}extra_keys = {value}")));
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn the_key_files_share_one_limit() {
    let deployment = Deployment::new(EAST);
    for field in ["extra_keys", "key"] {
        let path = deployment.folder.join(format!("keys/schools.east.{field}"));
        File::create(path).unwrap().set_len(17 << 20).unwrap();
    }
    let error = short_error(&deployment);
    assert!(error.contains("east.key\": the key files are over 32 MiB"));
}

#[test]
fn exactly_32_mib_is_not_too_large() {
    // The syntax error stops the load after the key file is read, and before the slow decoding.
    let deployment = Deployment::new("=");
    let file = File::create(deployment.folder.join("keys/issuer.key")).unwrap();
    file.set_len(32 << 20).unwrap();
    assert!(short_error(&deployment).contains("not valid TOML"));
}

#[test]
fn no_long_text_is_quoted() {
    let long = "long ".repeat(1000);
    for settings in [
        format!("[schools.east]\nclient_code = '{long}'\nkey = '{KEY}'"),
        format!("[issuer]\nclient_code = 'a'\nkey = '{KEY}'\nlanding_url = '{long}'"),
        format!("[schools.'{long}']"),
        format!("{EAST}'{long}' = 1"),
        format!("['{long}']"),
        format!("['{long}']\n['{long}']"),
        format!("{EAST}max_age_secs = {}", "9".repeat(10_000)),
        format!("{EAST}key = {long}"),
    ] {
        short_error(&Deployment::new(settings));
    }
    for name in ["SSO__SCHOOLS__", "SSO__SCHOOLS__EAST__"] {
        short_error(&Deployment::new(EAST).variable(&format!("{name}{long}"), "1"));
    }
}

#[test]
fn of_many_unknown_variables_only_the_first_is_named() {
    let mut deployment = Deployment::new(EAST).file("schools.east.key", THIRD_KEY);
    for n in 0..1000 {
        deployment = deployment.variable(&format!("SSO__SCHOOLS__EAST__N{n}"), "1");
    }
    let error = short_error(&deployment);
    assert!(error.starts_with("the variable \"SSO__SCHOOLS__EAST__N0\": unknown field"));
}
