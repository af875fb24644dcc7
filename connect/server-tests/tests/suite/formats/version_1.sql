-- The table of format version 1, with a row. It must open in every release: never edit it.
CREATE TABLE used_links (replay_key text PRIMARY KEY, keep_until timestamptz NOT NULL);
CREATE INDEX used_links_keep_until ON used_links (keep_until);

INSERT INTO used_links
SELECT 'u&stored-student&' || to_char(dated AT TIME ZONE 'UTC', 'MM/DD/YYYY HH24:MI:SS'),
       dated + interval '5 minutes'
FROM date_trunc('second', now() + interval '30 seconds') AS dated;
