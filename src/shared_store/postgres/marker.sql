-- Comes before check.sql or raise_marker.sql. It takes no input, and defines one row:
-- - marker.files: the files that hold used_links or its partitions. A view has none.
-- - marker.run: identifies this run of the server. Files may have been restored between runs.
-- - marker.since: the date of the latest valid marker, or NULL if there is none.
WITH disk AS MATERIALIZED (
    SELECT concat(pg_relation_filepath('used_links'), array_to_string(
               ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
           )) AS files,
           -- The low 30 bits of the start time, with bit 30 (1073741824) set. That bit marks the
           -- high half of written_by as a run. In format version 6 and earlier, that half was
           -- the transaction epoch, a small number.
           (date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint % 1073741824 + 1073741824
               AS run
),
marker AS NOT MATERIALIZED (
    SELECT files, run, (
        SELECT max(since) FROM used_links_marker
        -- xmin is the low 32 bits of the transaction that really wrote the row. It differs from
        -- written_by in a row that was restored from a dump.
        WHERE files = disk.files AND xmin::text::bigint = written_by % 4294967296
            -- The marker must be from this run. An older format names no run, so its marker must be
            -- dated after the server started.
            AND (written_by >> 32 = run
                 OR written_by >> 32 < 1073741824 AND since > pg_postmaster_start_time())
    ) AS since
    FROM disk
),
