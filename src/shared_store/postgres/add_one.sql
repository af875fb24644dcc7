-- Appended to check.sql. Adds one record or none, faster than add_many.sql.
-- Returns "found" and four more words (see reply.rs), or a problem's name.
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT keys, to_timestamp(times::float8) FROM may_add
    -- Look for the row first, or a concurrent DELETE could let a used link work again (see mod.rs).
    WHERE keys <> '' AND (SELECT true FROM used_links WHERE replay_key = keys) IS NULL
    -- Of two concurrent inserts, only one succeeds. If replay_key has no unique key, this fails.
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key, keep_until,
        -- Make the commit wait for the disk, or a crash could lose the record.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
)
SELECT CASE
    WHEN fault IS NOT NULL THEN fault
    WHEN replay_key <> keys OR keep_until <> to_timestamp(times::float8) THEN 'row-changed'
    ELSE words || CASE WHEN replay_key IS NULL THEN '0' ELSE '1' END
END AS reply
FROM checked LEFT JOIN added ON true
