-- Starts a statement (see mod.rs for the terms). Defines one row:
-- - marker.files: the files that hold used_links or its partitions. A view has none.
-- - marker.run: an ID that changes when the server restarts, as it may after a restore.
-- - marker.since: the date since which no record was lost, or NULL if unknown.
WITH disk AS MATERIALIZED (
    SELECT concat(pg_relation_filepath('used_links'), array_to_string(
               ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
           )) AS files,
           -- The low 30 bits of the start time, with bit 30 (1073741824) set. This ID goes in the
           -- high half of written_by. Bit 30 tells it from the small transaction epoch that format
           -- versions up to 6 stored there.
           (date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint % 1073741824 + 1073741824
               AS run
),
marker AS NOT MATERIALIZED (
    SELECT files, run, (
        SELECT max(since) FROM used_links_marker
        -- xmin is the low 32 bits of the transaction that really wrote the row. It differs from
        -- written_by in a row that was restored from a dump.
        WHERE files = disk.files AND xmin::text::bigint = written_by % 4294967296
            -- The row must be written since the server started. An older format has no run ID, so
            -- its date is tested instead.
            AND (written_by >> 32 = run
                 OR written_by >> 32 < 1073741824 AND since > pg_postmaster_start_time())
    ) AS since
    FROM disk
),
