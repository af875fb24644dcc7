-- Appended to check.sql. Inserts a batch of records again after data loss (see future_dated.rs).
-- Unlike add_one.sql, it does not force the commit to disk. If a crash undoes the commit, the store
-- detects that crash as data loss, and inserts the records once more.
-- Returns "found" and four more words (see reply.rs), or a problem's name.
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
