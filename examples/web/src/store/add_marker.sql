-- Adds used_links_marker to the tables of version 0.1.0, and takes their rows to be complete.
-- The date differs at each run, so that a running instance notices if this replaces a marker.
CREATE UNLOGGED TABLE IF NOT EXISTS used_links_marker AS
SELECT concat(pg_relation_filepath('used_links'), array_to_string(
           ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
       )) AS files,
       txid_current() AS written_by,
       now() - interval '50 years' AS since;
