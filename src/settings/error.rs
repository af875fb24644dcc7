//! The loader's error type, its messages, and helpers that quote names without showing a key.

use std::{
    fmt,
    path::{MAIN_SEPARATOR, MAIN_SEPARATOR_STR, Path},
};

use super::limits::{LimitError, MAX_FILES, MAX_MIB};
use crate::redact;

/// Why the settings did not load, or what a reload found wrong.
///
/// The message names the file and line, the key file or the variable. It quotes no value, and no
/// name that could be a key, so it is safe to log. `Debug` prints the same message as `Display`, so
/// `main` can return this error.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A mistake in the settings. [`at`](Self::at) prefixes the message with the file or variable that
/// has the mistake, and "it" in a message means that file or variable. The names that the variants
/// hold are already quoted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum ErrorKind {
    #[error("cannot read it: {0}")]
    Unreadable(String),
    #[error(
        "cannot read it: {0}. The loader must list the folder, so it needs permission to read the \
         folder as well as to enter it"
    )]
    ListingDenied(String),
    #[error("it is over {MAX_MIB} MiB: check that it is the right file")]
    TooLarge,
    #[error("the key files are over {MAX_MIB} MiB in total: check that they are the right files")]
    KeyFilesTooLarge,
    #[error("it has over {MAX_FILES} files: check that it is the right folder")]
    TooManyFiles,
    #[error(transparent)]
    LimitError(LimitError),
    #[error("it is neither UTF-8 nor UTF-16: save it as UTF-8")]
    NotText,
    #[error(
        "it has a zero byte, so the file probably mixes UTF-8 and UTF-16. Appending with >> in \
         PowerShell can cause this. Retype the line, and save the whole file as UTF-8"
    )]
    MixedEncodings,
    #[error("it is not valid TOML: {0}")]
    Syntax(String),
    #[error("unknown name {0}: every setting belongs in the table [schools] or [issuer]")]
    UnknownTable(String),
    #[error(
        "its name must be exactly schools.LABEL.FIELD or issuer.FIELD, because these prefixes are \
         reserved for key files. If another program owns the file, move it out of the folder"
    )]
    BadFileName,
    #[error(
        "its name resembles the reserved name {0}, but these settings cannot use such a key file. \
         Any key in this file is not in force: move the file out of the folder"
    )]
    InapplicableFile(String),
    #[error(
        "it is not read under this name: rename it to {0} if it should be in use, or else move it \
         out of the folder"
    )]
    Misspelled(String),
    #[error("it is not read, because {0} is the one in use: move this file out of the folder")]
    DuplicateFile(String),
    #[error(
        "it changed during the load. The files were read {0} times, and no two readings in a row \
         matched: load again once the files are fully written"
    )]
    KeepsChanging(usize),
    #[error("its name must have the form SSO__SCHOOLS__LABEL__FIELD or SSO__ISSUER__FIELD")]
    BadVariableName,
    #[error(
        "it does not apply to the school {meant}. Variable names are read in lower case, with \
         punctuation unchanged, so this variable refers to a school {read}. Change the school's \
         label to {read}"
    )]
    LabelMismatch { read: String, meant: String },
    #[error("it sets the same field as {0}")]
    SetTwice(String),
    #[error("there are settings for both schools and an issuer: a service has one or the other")]
    BothTables,
    #[error(
        "it is not used, so any key in it is not in force. Key files and variables refer to a \
         school by its label: in the settings file, write each school as a table such as \
         [schools.east], not in a [[schools]] list"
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
        "it is not read: only {0}, in the key folder itself, would be read. To use this file, give \
         it that name and location. Otherwise move it out of the folder"
    )]
    UnreadFile(String),
    #[error(
        "this spelling is not read: use {0} instead. If a variable is not meant for \
         bankmobile-sso, unset it"
    )]
    UnreadVariables(String),
    #[error(
        "it disagrees with {other} about {field}. The loader cannot tell which value is out of \
         date, so neither overrides the other: delete one of the two settings"
    )]
    KeyConflict { field: &'static str, other: String },
    #[error(
        "{0} would override this setting with false, but an override may never turn \
         require_signature off: delete one of the two settings"
    )]
    SignatureConflict(String),
    #[error(
        "it is not used, so any key in it is not in force: no school in {settings} has the label \
         {label}. Add that school with its client_code, correct the label, or delete this setting"
    )]
    UnknownLabel { label: String, settings: String },
    #[error(
        "it is not used, so any key in it is not in force: {written} is the client code of a \
         school whose label is {label}. Use that label instead, or delete this setting"
    )]
    ClientCodeAsLabel { written: String, label: String },
    #[error(
        "the labels {0} and {1} differ only in case or punctuation, but count as two schools with \
         separate settings: spell them the same if they are one school, or else rename one"
    )]
    SimilarLabels(String, String),
    #[error(
        "this school required signatures before, but require_signature is now missing, so a \
         restart would accept its unsigned links: write require_signature = true, or \
         require_signature = false to turn signatures off"
    )]
    SignatureOmitted,
    /// A message from `crate::deserialize` or from the check that no two schools share a client
    /// code or a key. Neither kind of message quotes a key.
    #[error("{0}")]
    Invalid(String),
}

impl ErrorKind {
    /// Returns the error "`location`: message".
    pub(super) fn at(&self, location: &str) -> Error {
        Error(format!("{location}: {self}"))
    }
}

/// Returns the words that a message uses for the settings file, such as
/// `the settings file "sso.toml"`. Returns `the settings` if there is no file.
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

/// Returns `text` in quotes. If `text` is long or could be a misplaced key, returns a notice such
/// as `[withheld: too long]` instead.
pub(super) fn quote(text: &str) -> String {
    redact::notice_for(text).map_or_else(|| format!("{text:?}"), str::to_owned)
}

/// Quotes `path`, replacing each component that could be a key with a "withheld" notice. A key in
/// Base64 can contain `/` and so span several components. If the path could hold such a key, the
/// whole path is withheld.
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

/// Quotes the name of a variable or a key file, or withholds the name if it could be a key. For
/// that test, each `__` is replaced with a dot. Otherwise a long variable name could be mistaken
/// for a key in Base64.
pub(super) fn quote_name(name: &str) -> String {
    match redact::notice_for(&name.replace("__", ".")) {
        None => format!("{name:?}"),
        Some(_) if name.contains('/') => quote_path(Path::new(name)),
        Some(notice) => notice.to_owned(),
    }
}

/// Joins `items` in the form "a, b and c".
pub(super) fn join_with_and(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}
