//! Parses the replies of our SQL and Lua. Each reply is a few words, and the first says what kind
//! it is. A reply that reports a problem starts with an *error word*, such as `no-tables`.
//!
//! Error messages never quote an unknown reply. Replies come through a function that the library's
//! user wrote, and a faulty one could return the request's argument, which holds student IDs.

use chrono::{DateTime, Utc};

use super::{error::ErrorKind, server::CheckReply};

fn words(reply: &str) -> Vec<&str> {
    reply.split(' ').collect()
}

/// Parses the reply to a check that tried to add `records` records. The reply has five words:
///
/// 1. `found`;
/// 2. the server's Unix time, in microseconds;
/// 3. the marker (the date since which the server has lost no record) as a Unix time, or `none`;
/// 4. `true` or `false`, for whether the sentinels (this instance's own records, checked to detect
///    data loss) exist;
/// 5. a digit for each record: 1 if it was added, or else 0. With no records, this word has no
///    meaning.
pub(super) fn check(reply: &str, records: usize) -> Result<CheckReply, ErrorKind> {
    let ["found", server_time, marker, has_sentinels, added] = words(reply)[..] else {
        return Err(error_kind(reply));
    };
    let has_one_for_each = records == 0 || added.len() == records;
    let are_flags = added.chars().all(|digit| matches!(digit, '0' | '1'));
    if !has_one_for_each || !are_flags {
        return Err(ErrorKind::UnknownReply);
    }
    Ok(CheckReply {
        server_time: time(server_time, DateTime::from_timestamp_micros)?,
        marker: match marker {
            "none" => None,
            date => Some(time(date, DateTime::from_timestamp_secs)?),
        },
        has_sentinels: has_sentinels.parse().or(Err(ErrorKind::UnknownReply))?,
        added: added.chars().map(|digit| digit == '1').collect(),
    })
}

fn time(word: &str, convert: fn(i64) -> Option<DateTime<Utc>>) -> Result<DateTime<Utc>, ErrorKind> {
    let number = word.parse().ok();
    number.and_then(convert).ok_or(ErrorKind::UnknownReply)
}

/// Parses the reply to `Server::raise_marker`.
pub(super) fn raised(reply: &str) -> Result<(), ErrorKind> {
    if reply == "raised" {
        return Ok(());
    }
    Err(error_kind(reply))
}

/// Returns the error that a reply names, or `UnknownReply`.
pub(super) fn error_kind(reply: &str) -> ErrorKind {
    match words(reply)[..] {
        ["set-up-is-right"] => ErrorKind::Unexplained,
        ["no-tables"] => ErrorKind::NoTables,
        ["off-the-path", ref schema @ ..] => {
            ErrorKind::NotOnSearchPath(schema.join(" ").replace(char::is_control, " "))
        }
        ["other-columns"] => ErrorKind::MissingColumn,
        ["no-unique-key"] => ErrorKind::NoUniqueKey,
        ["not-a-table"] => ErrorKind::NotATable,
        ["row-changed"] => ErrorKind::RowChanged,
        ["no-grant-on-links"] => ErrorKind::NoGrantOnLinks,
        ["no-grant-on-marker"] => ErrorKind::NoGrantOnMarker,
        ["marker-is-logged"] => ErrorKind::MarkerIsLogged,
        ["read-only"] => ErrorKind::ReadOnly,
        ["isolation"] => ErrorKind::Isolation,
        ["row-security"] => ErrorKind::RowSecurity,
        ["no-info"] => ErrorKind::NoInfo,
        ["no-time"] => ErrorKind::NoTime,
        ["no-right-to-keys"] => ErrorKind::NoKeyAccess,
        ["replica"] => ErrorKind::Replica,
        ["sharded"] => ErrorKind::Sharded,
        ["out-of-memory"] => ErrorKind::OutOfMemory,
        ["too-few-replicas"] => ErrorKind::TooFewReplicas,
        ["cannot-save"] => ErrorKind::CannotSave,
        ["may-evict", policy] => ErrorKind::MayEvict(policy.escape_debug().to_string()),
        _ => ErrorKind::UnknownReply,
    }
}
