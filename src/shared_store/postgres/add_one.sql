-- Follows check.sql, for one key or none. It is quicker than add_many.sql.
-- Replies: "found" and the four words that reply.rs reads, or a fault.
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT keys, to_timestamp(times::float8) FROM sound
    -- The insert alone would wait for a DELETE that is under way, and then succeed.
    WHERE keys <> '' AND (SELECT true FROM used_links WHERE replay_key = keys) IS NULL
    -- The unique key settles a race. Because it is named, a table that lacks it gives an error.
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key, keep_until,
        -- With this off, a crash would undo the commit.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
)
SELECT CASE
    WHEN fault IS NOT NULL THEN fault
    WHEN replay_key <> keys OR keep_until <> to_timestamp(times::float8) THEN 'row-changed'
    ELSE words || CASE WHEN replay_key IS NULL THEN '0' ELSE '1' END
END AS reply
FROM checked LEFT JOIN added ON true
