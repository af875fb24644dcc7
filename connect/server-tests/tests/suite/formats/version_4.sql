-- What format version 4 adds to the tables of version 1, as an upgrade left it. It must open in
-- every release: never edit it.
CREATE UNLOGGED TABLE used_links_marker AS
SELECT concat(pg_relation_filepath('used_links'), array_to_string(
           ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '
       )) AS files,
       txid_current() AS written_by,
       now() - interval '50 years' AS since;
