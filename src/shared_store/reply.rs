//! The replies of our SQL and Lua. Each is a few words, and the first says what kind it is.
//!
//! No error quotes a reply, because a faulty function could give back its own argument.

use chrono::{DateTime, Utc};

use super::{error::Fault, server::Found};

pub(super) fn words(reply: &str) -> Vec<&str> {
    reply.split(' ').collect()
}

pub(super) fn number(word: &str) -> Result<i64, Fault> {
    word.parse().map_err(|_| Fault::UnknownReply)
}

/// `found`, the server's time in microseconds, the marker's date in seconds, whether the watched
/// records are there, and whether the new one was added.
pub(super) fn found(reply: &str) -> Result<Found, Fault> {
    let ["found", server_time, marker, has_watched_records, was_added] = words(reply)[..] else {
        return Err(fault(reply));
    };
    let flag = |word: &str| word.parse().map_err(|_| Fault::UnknownReply);
    Ok(Found {
        server_time: time(server_time, DateTime::from_timestamp_micros)?,
        marker: time(marker, DateTime::from_timestamp_secs)?,
        has_watched_records: flag(has_watched_records)?,
        was_added: flag(was_added)?,
    })
}

fn time(
    word: &str,
    from_number: fn(i64) -> Option<DateTime<Utc>>,
) -> Result<Option<DateTime<Utc>>, Fault> {
    if word == "none" {
        return Ok(None);
    }
    let time = from_number(number(word)?).ok_or(Fault::UnknownReply)?;
    Ok(Some(time))
}

pub(super) fn raised(reply: &str) -> Result<(), Fault> {
    if reply == "raised" {
        return Ok(());
    }
    Err(fault(reply))
}

/// The fault that a reply names.
pub(super) fn fault(reply: &str) -> Fault {
    match words(reply)[..] {
        ["set-up-is-right"] => Fault::Unexplained,
        ["no-tables"] => Fault::NoTables,
        ["off-the-path", ref schema @ ..] => {
            Fault::OffThePath(schema.join(" ").replace(char::is_control, " "))
        }
        ["other-columns"] => Fault::OtherColumns,
        ["no-unique-key"] => Fault::NoUniqueKey,
        ["not-a-table"] => Fault::NotATable,
        ["row-changed"] => Fault::RowChanged,
        ["no-grant-on-links"] => Fault::NoGrantOnLinks,
        ["no-grant-on-marker"] => Fault::NoGrantOnMarker,
        ["marker-is-logged"] => Fault::MarkerIsLogged,
        ["read-only"] => Fault::ReadOnly,
        ["isolation"] => Fault::Isolation,
        ["row-security"] => Fault::RowSecurity,
        ["no-info"] => Fault::NoInfo,
        ["no-right-to-keys"] => Fault::NoRightToKeys,
        ["replica"] => Fault::Replica,
        ["sharded"] => Fault::Sharded,
        ["out-of-memory"] => Fault::OutOfMemory,
        ["too-few-replicas"] => Fault::TooFewReplicas,
        ["cannot-save"] => Fault::CannotSave,
        ["may-evict", policy] => Fault::MayEvict(policy.escape_debug().to_string()),
        _ => Fault::UnknownReply,
    }
}
