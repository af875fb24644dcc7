//! The schools that the landing service serves, from a TOML file.

use std::{collections::HashMap, fs, io, ops::Range};

use bankmobile_sso::Schools;
use serde::{Deserialize, de::IgnoredAny};
use toml::Spanned;

#[derive(Deserialize)]
struct File {
    schools: Schools,
}

/// With no `path`, the sample school.
pub fn load(path: Option<&str>) -> Result<Schools, Error> {
    let text = match path {
        Some(path) => fs::read_to_string(path)?,
        None => include_str!("../schools.toml").to_owned(),
    };
    parse(&text)
}

/// The messages of toml and serde may quote a key. So the syntax and the top-level names are checked
/// first, and only their line is reported. What can fail after that is the library's to word.
fn parse(text: &str) -> Result<Schools, Error> {
    let invalid = |span: Option<Range<usize>>, message: &str| {
        let before = text.bytes().take(span.map_or(0, |span| span.start));
        Error::Invalid {
            line: before.filter(|&byte| byte == b'\n').count() + 1,
            message: message.to_owned(),
        }
    };
    let top_level: HashMap<Spanned<String>, IgnoredAny> = toml::from_str(text)
        .map_err(|error| invalid(error.span(), "not valid TOML: check the quotes"))?;
    if let Some(name) = top_level.keys().find(|name| name.get_ref() != "schools") {
        let message = "unknown field: the only one at the top level is schools";
        return Err(invalid(Some(name.span()), message));
    }
    let file: File =
        toml::from_str(text).map_err(|error| invalid(error.span(), error.message()))?;
    Ok(file.schools)
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read SCHOOLS_FILE")]
    Unreadable(#[from] io::Error),
    #[error("SCHOOLS_FILE, at or below line {line}: {message}")]
    Invalid { line: usize, message: String },
}
