-- A complete statement, which deletes one batch of expired rows.
-- Input, a line each: the instance's Unix time, RETENTION_MARGIN in seconds, and the batch size.
-- Replies: "swept", "more-to-sweep" or "row-security".
WITH given AS NOT MATERIALIZED (
    -- Use the earlier of the server's time and the caller's: one fast clock must not delete early.
    SELECT least(now(), to_timestamp(split_part($1::text, E'\n', 1)::float8))
               - make_interval(secs => split_part($1, E'\n', 2)::float8) AS expired_before,
           (txid_snapshot_xmin(txid_current_snapshot()) % 4294967296)::text::xid AS oldest_running
),
gone AS (
    DELETE FROM used_links WHERE replay_key = ANY (ARRAY(
        SELECT replay_key FROM used_links, given
        WHERE keep_until < expired_before
            -- Skip a row that a running transaction may have locked. SKIP LOCKED would need the
            -- UPDATE privilege.
            AND age(xmax) > age(oldest_running)
            -- Allow one sweep at a time, so that at most one connection ever waits for a row. The
            -- first number is an arbitrary ID for this library's locks.
            AND (SELECT pg_try_advisory_xact_lock(1651340147, 'used_links'::regclass::oid::int))
        ORDER BY keep_until LIMIT split_part($1, E'\n', 3)::bigint
    ))
    RETURNING true
)
SELECT CASE
    -- If row-level security has no policy for this role, the table looks empty, and nothing fails
    -- until a link is added. Report the problem now.
    WHEN row_security_active('used_links') AND NOT EXISTS (
        SELECT FROM pg_policy, unnest(polroles) AS admitted
        WHERE polrelid = 'used_links'::regclass
            AND CASE admitted WHEN 0 THEN true ELSE pg_has_role(admitted, 'USAGE') END
    ) THEN 'row-security'
    WHEN count(*) = split_part($1, E'\n', 3)::bigint THEN 'more-to-sweep'
    ELSE 'swept'
END AS reply
FROM gone
