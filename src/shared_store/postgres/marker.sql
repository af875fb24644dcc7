-- The first part of a statement (see mod.rs). Defines `marker`, one row with:
-- - files: the files that hold used_links or its partitions. A view has none.
-- - run: an ID that changes when the server restarts, as it may after a restore.
-- - since: the date since which no record was lost, or NULL if unknown.
WITH disk AS MATERIALIZED (
    SELECT concat(pg_relation_filepath('used_links'), array_to_string(
               ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
           )) AS files,
           -- The run ID: the low 30 bits of the server's start time, with bit 30 set.
           -- mod.rs explains how written_by stores it.
           (date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint % 1073741824 + 1073741824
               AS run
),
marker AS NOT MATERIALIZED (
    SELECT files, run, (
        SELECT max(since) FROM used_links_marker
        -- Ignore a row restored from a dump: its xmin (the transaction that inserted it) no longer
        -- matches the ID saved in written_by.
        WHERE files = disk.files AND xmin::text::bigint = written_by % 4294967296
            -- Ignore a row from before the last restart. Releases before 0.2.0 stored no run ID, so
            -- test the date of their rows.
            AND (written_by >> 32 = run
                 OR written_by >> 32 < 1073741824 AND since > pg_postmaster_start_time())
    ) AS since
    FROM disk
),
