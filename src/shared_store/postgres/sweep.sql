-- A complete statement, which deletes one batch of expired rows.
-- $1 has three lines: the caller's Unix time, RETENTION_MARGIN in seconds, and the batch size.
-- Returns "swept", "more-to-sweep" or "row-security".
WITH given AS NOT MATERIALIZED (
    -- Use the earlier of the server's time and the caller's. Then, if only one of those clocks is
    -- fast, no row is deleted early.
    SELECT least(now(), to_timestamp(split_part($1::text, E'\n', 1)::float8))
               - make_interval(secs => split_part($1, E'\n', 2)::float8) AS expired_before,
           (txid_snapshot_xmin(txid_current_snapshot()) % 4294967296)::text::xid AS oldest_running
),
gone AS (
    DELETE FROM used_links WHERE replay_key = ANY (ARRAY(
        SELECT replay_key FROM used_links, given
        WHERE keep_until < expired_before
            -- Skip a row that a running transaction may have locked (xmax is the ID of the locking
            -- transaction). SKIP LOCKED would do this too, but it needs the UPDATE privilege.
            AND age(xmax) > age(oldest_running)
            -- Let only one instance delete at a time, so that a locked row can block at most one
            -- connection. 1651340147 is an arbitrary ID for this library's advisory locks.
            AND (SELECT pg_try_advisory_xact_lock(1651340147, 'used_links'::regclass::oid::int))
        ORDER BY keep_until LIMIT split_part($1, E'\n', 3)::bigint
    ))
    RETURNING true
)
SELECT CASE
    -- If row-level security has no policy for this role, the table just looks empty. Nothing would
    -- fail until a student tried to sign on, so report the problem now.
    WHEN row_security_active('used_links') AND NOT EXISTS (
        SELECT FROM pg_policy, unnest(polroles) AS admitted
        WHERE polrelid = 'used_links'::regclass
            AND CASE admitted WHEN 0 THEN true ELSE pg_has_role(admitted, 'USAGE') END
    ) THEN 'row-security'
    WHEN count(*) = split_part($1, E'\n', 3)::bigint THEN 'more-to-sweep'
    ELSE 'swept'
END AS reply
FROM gone
