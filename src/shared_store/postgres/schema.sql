-- Instances that run this at the same moment take turns.
SELECT pg_advisory_xact_lock(1651340147, 0);

CREATE TABLE IF NOT EXISTS used_links (
    replay_key text PRIMARY KEY,
    keep_until timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS used_links_keep_until ON used_links (keep_until);

-- How far back used_links is complete. Being unlogged, it is emptied by a crash.
CREATE UNLOGGED TABLE IF NOT EXISTS used_links_marker (
    -- Where used_links is on the disk. A TRUNCATE or a restore changes that.
    files      text,
    -- The run of the server, and the transaction, that wrote this row.
    written_by bigint PRIMARY KEY,
    since      timestamptz
);
