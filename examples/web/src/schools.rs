//! The schools that the landing service serves, from a TOML file.

use std::{
    collections::HashMap,
    fs,
    io::{self, Read},
    ops::Range,
};

use bankmobile_sso::Schools;
use serde::{Deserialize, de::IgnoredAny};
use toml::Spanned;

/// Ten thousand schools take about 2 MiB.
const MAX_MIB: u64 = 32;

#[derive(Deserialize)]
struct File {
    schools: Schools,
}

/// With no `path`, the sample school.
pub fn load(path: Option<&str>) -> Result<Schools, Error> {
    let text = match path {
        Some(path) => read_text(path)?,
        None => include_str!("../schools.toml").to_owned(),
    };
    parse(&text)
}

fn read_text(path: &str) -> Result<String, Error> {
    let limit = MAX_MIB * 1024 * 1024;
    let mut bytes = Vec::new();
    let len = fs::File::open(path)?
        .take(limit + 1)
        .read_to_end(&mut bytes)?;
    if len as u64 > limit {
        return Err(Error::TooLarge);
    }
    // UTF-16 can be valid UTF-8, but is then full of zero bytes.
    if bytes.contains(&0) {
        return Err(Error::NotUtf8);
    }
    String::from_utf8(bytes).map_err(|_| Error::NotUtf8)
}

/// The messages of toml and serde may quote a key. So the syntax and the top-level names are
/// checked first, and only their line is reported. What can fail after that is the library's to
/// word.
fn parse(text: &str) -> Result<Schools, Error> {
    let invalid = |span: Option<Range<usize>>, message: &str| {
        let before = text.bytes().take(span.map_or(0, |span| span.start));
        Error::Invalid {
            line: before.filter(|&byte| byte == b'\n').count() + 1,
            message: message.to_owned(),
        }
    };
    let top_level: HashMap<Spanned<String>, IgnoredAny> =
        toml::from_str(text).map_err(|error| {
            invalid(
                error.span(),
                "not valid TOML, as when a key lacks its quotes",
            )
        })?;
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
    #[error("SCHOOLS_FILE is over {MAX_MIB} MiB: check that it is the right file")]
    TooLarge,
    #[error("SCHOOLS_FILE is not UTF-8 text, but perhaps UTF-16 or a code page: save it as UTF-8")]
    NotUtf8,
    #[error("SCHOOLS_FILE, at or below line {line}: {message}")]
    Invalid { line: usize, message: String },
}
