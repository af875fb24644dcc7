-- Follows check.sql. It writes again the records of links that have signed on. A crash that undoes
-- this is another loss, so it need not wait for the disk.
-- Replies: "found" and the four words that reply.rs reads, or a fault.
wanted AS MATERIALIZED (
    SELECT wanted.* FROM found,
        unnest(string_to_array(keys, E'\t'), string_to_array(times, E'\t')::float8[])
        WITH ORDINALITY AS wanted (replay_key, keep_until, place)
),
added AS (
    INSERT INTO used_links (replay_key, keep_until)
    SELECT replay_key, to_timestamp(keep_until) FROM wanted WHERE EXISTS (TABLE sound)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key
)
SELECT coalesce(fault, words || (
    SELECT string_agg((replay_key IN (TABLE added))::int::text, '' ORDER BY place) FROM wanted
)) AS reply
FROM checked
