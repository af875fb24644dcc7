-- The start of check.sql and of raise_marker.sql. It takes no input, and gives them one row:
--   marker.files  The files that hold used_links or its partitions. A view has none.
--   marker.run    Stands for this run of the server, whose files may have been restored before it.
--   marker.since  The marker's date, or NULL unless it is whole. Of several, the latest counts.
WITH disk AS MATERIALIZED (
    SELECT concat(pg_relation_filepath('used_links'), array_to_string(
               ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
           )) AS files,
           (date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint % 1073741824 + 1073741824
               AS run
),
marker AS NOT MATERIALIZED (
    SELECT files, run, (
        SELECT max(since) FROM used_links_marker
        -- xmin is the low 32 bits of the transaction that really wrote a row.
        WHERE files = disk.files AND xmin::text::bigint = written_by % 4294967296
            -- The high bits name the run, which no wrong clock can mislead. Format version 6 and
            -- earlier name none, so only their date can show it.
            AND (written_by >> 32 = run
                 OR written_by >> 32 < 1073741824 AND since > pg_postmaster_start_time())
    ) AS since
    FROM disk
),
