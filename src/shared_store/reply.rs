//! The replies of our SQL and Lua. Each is a few words, and the first says what kind it is.
//!
//! No error quotes a reply, because a faulty function could give back its own argument.

use chrono::{DateTime, Utc};

use super::{error::Fault, server::Found};

fn words(reply: &str) -> Vec<&str> {
    reply.split(' ').collect()
}

/// `found`, the server's time in microseconds, the marker's date in seconds, whether the watched
/// records are there, and for each of the `records` a 1 if it was added or else a 0.
/// With no record, that word says nothing.
pub(super) fn found(reply: &str, records: usize) -> Result<Found, Fault> {
    let ["found", server_time, marker, has_watched_records, added] = words(reply)[..] else {
        return Err(fault(reply));
    };
    let has_one_for_each = records == 0 || added.len() == records;
    let are_flags = added.chars().all(|digit| matches!(digit, '0' | '1'));
    if !has_one_for_each || !are_flags {
        return Err(Fault::UnknownReply);
    }
    Ok(Found {
        server_time: time(server_time, DateTime::from_timestamp_micros)?,
        marker: match marker {
            "none" => None,
            date => Some(time(date, DateTime::from_timestamp_secs)?),
        },
        has_watched_records: has_watched_records
            .parse()
            .map_err(|_| Fault::UnknownReply)?,
        added: added.chars().map(|digit| digit == '1').collect(),
    })
}

fn time(word: &str, from_number: fn(i64) -> Option<DateTime<Utc>>) -> Result<DateTime<Utc>, Fault> {
    word.parse()
        .ok()
        .and_then(from_number)
        .ok_or(Fault::UnknownReply)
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
        ["no-time"] => Fault::NoTime,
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
