-- A complete statement, which finds out why another one failed. It reads only the catalog, which
-- needs no privilege.
-- Input: the privileges that the role needs on both tables, with spaces between them.
-- Replies: a problem's name, which reply.rs parses, or "set-up-is-right" if nothing is wrong.
SELECT CASE
    WHEN current_setting('transaction_read_only')::boolean THEN 'read-only'
    WHEN links IS NULL OR marker IS NULL THEN coalesce(
        (SELECT 'off-the-path ' || relnamespace::regnamespace FROM pg_class
         WHERE relname IN ('used_links', 'used_links_marker')
         GROUP BY relnamespace HAVING count(*) = 2 ORDER BY relnamespace LIMIT 1),
        'no-tables')
    WHEN 5 > (SELECT count(*) FROM pg_attribute
              WHERE attrelid = links AND attname IN ('replay_key', 'keep_until')
                 OR attrelid = marker AND attname IN ('files', 'written_by', 'since'))
        THEN 'other-columns'
    WHEN (SELECT relkind NOT IN ('r', 'p') FROM pg_class WHERE oid = links) THEN 'not-a-table'
    WHEN NOT EXISTS (
        SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
        WHERE indrelid = links AND attname = 'replay_key' AND indnkeyatts = 1
            AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL
    ) THEN 'no-unique-key'
    WHEN EXISTS (SELECT FROM unnest(required) AS name WHERE NOT has_table_privilege(links, name))
        THEN 'no-grant-on-links'
    WHEN EXISTS (SELECT FROM unnest(required) AS name WHERE NOT has_table_privilege(marker, name))
        THEN 'no-grant-on-marker'
    WHEN current_setting('transaction_isolation') NOT LIKE 'read %' THEN 'isolation'
    WHEN row_security_active(links) OR row_security_active(marker) THEN 'row-security'
    ELSE 'set-up-is-right'
END AS reply
FROM to_regclass('used_links') AS links,
     to_regclass('used_links_marker') AS marker,
     string_to_array($1::text, ' ') AS required
