-- Appended to marker.sql. Writes a new marker (the date since which no record has been lost),
-- unless a valid marker is already dated `earliest` or later.
-- $1 has two lines: `earliest` as a Unix time, and how many milliseconds this server's clock may be
-- behind the caller's.
-- Returns "raised", even if it wrote nothing.
given AS (
    SELECT to_timestamp(split_part($1::text, E'\n', 1)::float8) AS earliest,
           split_part($1, E'\n', 2)::float8 / 1000 AS lag
),
-- Two concurrent writers may each add a row, and neither deletes the other's. marker.sql reads
-- the row with the latest date, so the marker never moves back.
written AS (
    INSERT INTO used_links_marker (files, written_by, since)
    SELECT files, (run << 32) + txid_current() % 4294967296,
           greatest(earliest, to_timestamp(floor(date_part('epoch', clock_timestamp()) + lag) + 1))
    FROM marker, given
    WHERE since IS NULL OR since < earliest
    -- With RETURNING, the insert fails if row-level security would hide the new row from us.
    -- Without it, we would write a marker that we could never read, and get no error.
    RETURNING since
),
replaced AS (DELETE FROM used_links_marker WHERE EXISTS (SELECT FROM written))
SELECT 'raised'::text AS reply
