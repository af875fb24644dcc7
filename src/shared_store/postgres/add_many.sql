-- Appended to check.sql. Rewrites the records of future-dated links after data loss. The commit
-- need not wait for the disk: a crash that undoes it counts as data loss, and causes a new rewrite.
-- Replies: "found" and the four words that reply.rs parses, or a problem's name.
wanted AS MATERIALIZED (
    SELECT wanted.* FROM found,
        unnest(string_to_array(keys, E'\t'), string_to_array(times, E'\t')::float8[])
        WITH ORDINALITY AS wanted (replay_key, keep_until, ordinal)
),
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT replay_key, to_timestamp(keep_until) FROM wanted WHERE EXISTS (TABLE may_add)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key
)
SELECT coalesce(fault, words || (
    SELECT string_agg((replay_key IN (TABLE added))::int::text, '' ORDER BY ordinal) FROM wanted
)) AS reply
FROM checked
