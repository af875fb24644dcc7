-- The start of check_and_add.sql and of raise_marker.sql. It takes no input, and gives them one row:
--   marker.files  The files that hold used_links or its partitions. A view has none.
--   marker.since  The marker's date, or NULL unless it is whole. Of several, the latest counts.
WITH disk AS MATERIALIZED (
    SELECT concat(pg_relation_filepath('used_links'), array_to_string(
        ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
    )) AS files
),
marker AS NOT MATERIALIZED (
    -- xmin is the low 32 bits of the transaction that really wrote a row.
    SELECT files, (SELECT max(since) FROM used_links_marker
                   WHERE files = disk.files AND xmin::text::bigint = written_by % 4294967296) AS since
    FROM disk
),
