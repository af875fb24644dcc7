-- The tables of format version 5, as users' migrations hold them. Never edit it.
CREATE TABLE IF NOT EXISTS used_links (
    replay_key text PRIMARY KEY,
    keep_until timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS used_links_keep_until ON used_links (keep_until);

-- How far back used_links is complete. It is unlogged, so that a crash or a promotion empties it.
CREATE UNLOGGED TABLE IF NOT EXISTS used_links_marker (
    -- Where used_links is on the disk. A TRUNCATE or a restore changes that.
    files      text,
    -- The transaction that wrote this row. A copy from a dump is written by another.
    written_by bigint,
    since      timestamptz
);
