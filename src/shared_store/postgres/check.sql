-- Appended to marker.sql. Decides whether records may be added.
-- Lines of the input:
--   1, 2: two keys whose absence shows data loss, or both empty
--   3: the caller's time in microseconds
--   4, 5: the keys to add, and their keep_until as Unix times (tab-separated)
given AS NOT MATERIALIZED (
    SELECT split_part($1::text, E'\n', 1) AS oldest,
           split_part($1, E'\n', 2) AS newest
),
found AS MATERIALIZED (
    SELECT CASE
               WHEN files = '' THEN 'not-a-table'
               WHEN (SELECT relpersistence <> 'u' OR relkind <> 'r' FROM pg_class
                     WHERE oid = 'used_links_marker'::regclass) THEN 'marker-is-logged'
               WHEN NOT (has_table_privilege('used_links_marker'::regclass, 'INSERT') AND
                         has_table_privilege('used_links_marker'::regclass, 'DELETE'))
                   THEN 'no-grant-on-marker'
           END AS fault,
           since,
           split_part($1, E'\n', 4) AS keys,
           split_part($1, E'\n', 5) AS times,
           -- The real time: now() would omit any wait for a lock (see mod.rs).
           (date_part('epoch', clock_timestamp()) * 1e6)::bigint AS server_time,
           oldest = '' OR (EXISTS (SELECT FROM used_links WHERE replay_key = oldest) AND
                           EXISTS (SELECT FROM used_links WHERE replay_key = newest))
               AS has_sentinels
    FROM marker, given
),
-- Has one row if records may be added, and none otherwise.
may_add AS NOT MATERIALIZED (
    SELECT keys, times FROM found
    WHERE fault IS NULL AND since IS NOT NULL AND has_sentinels
        -- The limit is MAX_CLOCK_OFFSET, in microseconds.
        AND abs(server_time - split_part($1, E'\n', 3)::bigint) <= 120000000
),
checked AS NOT MATERIALIZED (
    SELECT fault, keys, times,
           concat_ws(' ', 'found', server_time,
                     coalesce(floor(date_part('epoch', since))::bigint::text, 'none'),
                     has_sentinels::text, '') AS words
    FROM found
),
