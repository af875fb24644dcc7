-- Follows check.sql. For one record, it is quicker than add_many.sql.
-- Further input, a line each: the key, and its keep_until as a Unix time. An empty key means none.
-- Replies: "found" and the four words that reply.rs reads, or a fault.
wanted AS NOT MATERIALIZED (
    SELECT split_part($1, E'\n', 5) AS replay_key,
           to_timestamp(split_part($1, E'\n', 6)::float8) AS keep_until
),
-- The unique key settles a race. Because it is named, a table that lacks it gives an error.
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT replay_key, keep_until FROM wanted, sound
    -- The insert alone would wait for a DELETE that is under way, and then succeed.
    WHERE replay_key <> '' AND NOT EXISTS (
        SELECT FROM used_links WHERE replay_key = split_part($1, E'\n', 5))
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key, keep_until,
        -- With this off, a crash would undo the commit.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
)
SELECT CASE
    WHEN fault IS NOT NULL THEN fault
    WHEN added.replay_key <> wanted.replay_key OR added.keep_until <> wanted.keep_until
        THEN 'row-changed'
    WHEN added.replay_key IS NOT NULL THEN words || '1'
    WHEN wanted.replay_key <> '' THEN words || '0'
    ELSE words
END AS reply
FROM wanted, checked LEFT JOIN added ON true
