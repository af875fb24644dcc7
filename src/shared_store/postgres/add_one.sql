-- Appended to check.sql. Adds one record or none, faster than add_many.sql.
-- Replies: "found" and the four words that reply.rs parses, or a problem's name.
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT keys, to_timestamp(times::float8) FROM may_add
    -- Look for the row first. The insert alone would wait for an uncommitted DELETE of the row, and
    -- then succeed.
    WHERE keys <> '' AND (SELECT true FROM used_links WHERE replay_key = keys) IS NULL
    -- The unique key decides a race. Naming its column makes this fail if there is no such key.
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key, keep_until,
        -- With synchronous_commit off, a crash could undo the commit.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
)
SELECT CASE
    WHEN fault IS NOT NULL THEN fault
    WHEN replay_key <> keys OR keep_until <> to_timestamp(times::float8) THEN 'row-changed'
    ELSE words || CASE WHEN replay_key IS NULL THEN '0' ELSE '1' END
END AS reply
FROM checked LEFT JOIN added ON true
