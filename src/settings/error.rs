//! What is wrong with the settings, and where.

use std::{
    fmt,
    path::{MAIN_SEPARATOR, MAIN_SEPARATOR_STR, Path},
};

use super::limits::{LimitError, MAX_FILES, MAX_MIB};
use crate::redact;

/// Why the settings did not load, or what a reload found wrong.
///
/// It names the file and line, the key file or the variable. It quotes no value, and no name that
/// could be a key, so it is safe to log. `Debug` prints the same message as `Display`, so `main` can
/// return this error.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum ErrorKind {
    #[error("cannot read it: {0}")]
    Unreadable(String),
    #[error(
        "cannot read it: {0}. The loader must list the folder, so the right to enter it is not \
         enough"
    )]
    ListingDenied(String),
    #[error("it is over {MAX_MIB} MiB: check that it is the right file")]
    TooLarge,
    #[error(
        "the key files are over {MAX_MIB} MiB with this one: check that they are the right files"
    )]
    KeyFilesTooLarge,
    #[error("it has over {MAX_FILES} files: check that it is the right folder")]
    TooManyFiles,
    #[error(transparent)]
    LimitError(LimitError),
    #[error("it is neither UTF-8 nor UTF-16: save it as UTF-8")]
    NotText,
    #[error(
        "it has a zero byte, which usually means that the file mixes UTF-8 and UTF-16, as after \
         PowerShell's >>: retype the line, and save the whole file as UTF-8"
    )]
    MixedEncodings,
    #[error("it is not valid TOML: {0}")]
    Syntax(String),
    #[error("unknown name {0}: every setting belongs in the table schools, or in the table issuer")]
    UnknownTable(String),
    #[error(
        "its name must have the form schools.LABEL.FIELD or issuer.FIELD, and nothing more. Names \
         that start so are reserved, so move another program's file out of the folder"
    )]
    BadFileName,
    #[error(
        "its name reads like {0}, which is reserved, and these settings can take no such file. It is \
         not used, so any key in it is not in force: move it out of the folder"
    )]
    InapplicableFile(String),
    #[error(
        "it is not read under this name: rename it to {0} if it should be in use, or else move it \
         out of the folder"
    )]
    Misspelled(String),
    #[error("it is not read, and {0} is the one in use: move it out of the folder")]
    DuplicateFile(String),
    #[error(
        "it changed during the load, which read the files {0} times: load again once they are \
         written"
    )]
    KeepsChanging(usize),
    #[error("its name must have the form SSO__SCHOOLS__LABEL__FIELD or SSO__ISSUER__FIELD")]
    BadVariableName,
    #[error(
        "it does not reach {meant}, because its name gives the label {read}: a name is read in \
         lower case, and its punctuation is kept. Change the label to {read}"
    )]
    LabelMismatch { read: String, meant: String },
    #[error("it sets the same field as {0}")]
    SetTwice(String),
    #[error("there are settings for both schools and an issuer: a service has one or the other")]
    BothTables,
    #[error(
        "it is not used, so any key in it is not in force. It can only be merged into a table, such \
         as [schools.east], and the settings file has a [[schools]] list or another value there"
    )]
    SchoolsNotTable,
    #[error("there is no {0}")]
    Missing(&'static str),
    #[error(
        "there is no school and no issuer: add a table such as [schools.east] or [issuer], or set \
         variables such as SSO__ISSUER__CLIENT_CODE and SSO__ISSUER__KEY"
    )]
    Empty,
    #[error(
        "it is not read: only {0}, in the key folder itself, would be. Move it there if it should \
         be in use, or else out of the folder"
    )]
    UnreadFile(String),
    #[error("not read under that spelling: write {0} instead, or unset what is not meant for us")]
    UnreadVariables(String),
    #[error(
        "it disagrees with {other} about {field}, which cannot be overridden because either value \
         may be the stale one: delete one of the two"
    )]
    KeyConflict { field: &'static str, other: String },
    #[error(
        "{0} would override it with false, but an override may only turn require_signature on: \
         delete one of the two"
    )]
    SignatureConflict(String),
    #[error(
        "it is not used, so any key in it is not in force: no school in {settings} has the label \
         {label}. Add that school, with its client_code, or correct the label, or delete this"
    )]
    UnknownLabel { label: String, settings: String },
    #[error(
        "it is not used, so any key in it is not in force: {written} is the client code of a \
         school whose label is {label}. Use that label instead, or delete it"
    )]
    ClientCodeAsLabel { written: String, label: String },
    #[error(
        "the labels {0} and {1} read alike, but are two schools, and neither has the other's \
         settings: spell them the same if they are one school, or else rename one"
    )]
    SimilarLabels(String, String),
    #[error(
        "the school has required signatures, and now does not mention them, so the next start \
         would accept its unsigned links: write require_signature = true, or require_signature = \
         false to turn them off"
    )]
    SignatureOmitted,
    /// From our own `Deserialize`, which quotes no key.
    #[error("{0}")]
    Invalid(String),
}

impl ErrorKind {
    pub(super) fn at(&self, location: &str) -> Error {
        Error(format!("{location}: {self}"))
    }
}

pub(super) fn describe_file(path: Option<&Path>) -> String {
    let Some(path) = path else {
        return "the settings".to_owned();
    };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    format!("the settings file {}", quote(&name))
}

pub(super) fn describe_folder(path: &Path) -> String {
    format!("the key folder {}", quote_path(path))
}

pub(super) fn describe_key_file(name: &str) -> String {
    format!("the key file {}", quote_name(name))
}

pub(super) fn describe_variable(name: &str) -> String {
    format!("the variable {}", quote_name(name))
}

/// `text` in quotes, or a notice if it is long or could be a misplaced key.
pub(super) fn quote(text: &str) -> String {
    redact::notice_for(text).map_or_else(|| format!("{text:?}"), str::to_owned)
}

/// Quotes `path`, with a notice in place of each component that could be a key. If a key could span
/// several components, as Base64 can, all of the path is withheld.
pub(super) fn quote_path(path: &Path) -> String {
    let path = path.to_string_lossy();
    if !path.contains(MAIN_SEPARATOR) {
        return quote(&path);
    }
    let components: Vec<_> = path
        .split(MAIN_SEPARATOR)
        .map(redact::unless_secret)
        .collect();
    quote(&components.join(MAIN_SEPARATOR_STR))
}

/// For a variable or a key file. Its parts are judged apart, as together they look like Base64.
pub(super) fn quote_name(name: &str) -> String {
    match redact::notice_for(&name.replace("__", ".")) {
        None => format!("{name:?}"),
        Some(_) if name.contains('/') => quote_path(Path::new(name)),
        Some(notice) => notice.to_owned(),
    }
}

/// Such as "a, b and c".
pub(super) fn join_with_and(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}
