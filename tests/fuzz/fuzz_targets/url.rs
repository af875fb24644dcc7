//! The reader of PostgreSQL's connection strings: what it reads comes back the same through either
//! form, and no error quotes the text. `$` stands for a password.
//!
//! It has the reader's source, as the crate's own way in would connect to whatever the input names.
#![no_main]

#[path = "../../../connect/src/postgres/options.rs"]
mod options;
#[path = "../../../connect/src/url.rs"]
#[allow(
    dead_code,
    unexpected_cfgs,
    reason = "the rest of its crate is not here"
)]
mod url;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

const PASSWORD: &str = "hunter2";

libfuzzer_sys::fuzz_target!(|text: &str| {
    let text = text.replace('$', PASSWORD);
    let options = match url::ServerKind::from_url(&text).and_then(|_| options::parse(&text)) {
        Ok(options) => options,
        Err(error) => return assert!(!format!("{error} {error:?}").contains(PASSWORD)),
    };
    let (mut uri, mut pairs, mut has_plain_names) =
        ("postgres://?".to_owned(), String::new(), true);
    for (name, value) in &options {
        let error = url::Error::unsupported(name);
        assert!(!format!("{error} {error:?}").contains(PASSWORD));

        let [encoded_name, encoded] =
            [name, value].map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC));
        uri.push_str(&format!("{encoded_name}={encoded}&"));
        let escaped = value.replace('\\', "\\\\").replace('\'', "\\'");
        pairs.push_str(&format!("{name} = '{escaped}' "));
        has_plain_names &= url::known_option_names().any(|known| known == name);
    }
    assert_eq!(options::parse(&uri).unwrap(), options);
    if has_plain_names {
        assert_eq!(options::parse(&pairs).unwrap(), options);
    }
});
