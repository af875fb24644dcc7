-- Follows marker.sql.
-- Input, a line each: the oldest and the newest watched key, the key to add, and that key's
--   keep_until and deadline as Unix times. An empty key means none.
-- Replies: "found" and the four words that reply.rs reads, "too-late" and the time, or a fault.
given AS NOT MATERIALIZED (
    SELECT split_part($1::text, E'\n', 1) AS oldest,
           split_part($1, E'\n', 2) AS newest,
           split_part($1, E'\n', 3) AS replay_key,
           to_timestamp(split_part($1, E'\n', 4)::float8) AS keep_until,
           to_timestamp(split_part($1, E'\n', 5)::float8) AS deadline
),
found AS MATERIALIZED (
    SELECT CASE
               WHEN files = '' THEN 'not-a-table'
               WHEN (SELECT relpersistence <> 'u' OR relkind <> 'r' FROM pg_class
                     WHERE oid = 'used_links_marker'::regclass) THEN 'marker-is-logged'
               WHEN NOT (has_table_privilege('used_links_marker'::regclass, 'INSERT') AND
                         has_table_privilege('used_links_marker'::regclass, 'DELETE'))
                   THEN 'no-grant-on-marker'
               WHEN replay_key <> '' AND now() >= deadline
                   THEN 'too-late ' || extract(epoch FROM now())::bigint
           END AS fault,
           since,
           -- Not now(), which is from before any wait for a lock, and so perhaps before a loss.
           (date_part('epoch', clock_timestamp()) * 1e6)::bigint AS server_time,
           oldest = '' OR (EXISTS (SELECT FROM used_links WHERE replay_key = oldest) AND
                           EXISTS (SELECT FROM used_links WHERE replay_key = newest))
               AS has_watched_records,
           -- The insert alone would wait for a DELETE that is under way, and then succeed.
           EXISTS (SELECT FROM used_links WHERE replay_key = given.replay_key) AS is_used
    FROM marker, given
),
-- The unique key settles a race. Because it is named, a table that lacks it gives an error.
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT replay_key, keep_until FROM given, found
    WHERE replay_key <> '' AND fault IS NULL AND since IS NOT NULL AND has_watched_records
        AND NOT is_used
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key, keep_until,
        -- With this off, a crash would undo the commit.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
)
SELECT CASE
    WHEN fault IS NOT NULL THEN fault
    WHEN added.replay_key <> given.replay_key OR added.keep_until <> given.keep_until
        THEN 'row-changed'
    ELSE concat_ws(' ', 'found', server_time,
                   coalesce(floor(date_part('epoch', since))::bigint::text, 'none'),
                   has_watched_records::text, (added.replay_key IS NOT NULL)::text)
END AS reply
FROM given, found LEFT JOIN added ON true
