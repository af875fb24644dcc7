-- Format version 1 of the tables, with a row in each. It must open in every release: never edit it.
CREATE TABLE students (
    client_code text NOT NULL, student_id text NOT NULL, status text NOT NULL,
    PRIMARY KEY (client_code, student_id)
);
CREATE TABLE used_links (replay_key text PRIMARY KEY, keep_until timestamptz NOT NULL);
CREATE INDEX used_links_keep_until ON used_links (keep_until);
CREATE TABLE sessions (
    id_hash bytea PRIMARY KEY, client_code text NOT NULL, student_id text NOT NULL,
    expires_at timestamptz NOT NULL
);

INSERT INTO students VALUES ('some_university', 'stored-student', 'awaiting_selection');
INSERT INTO used_links
SELECT 'some_university&stored-student&' || to_char(dated AT TIME ZONE 'UTC', 'MM/DD/YYYY HH24:MI:SS'),
       dated + interval '5 minutes'
FROM date_trunc('second', now() - interval '1 minute') AS dated;
INSERT INTO sessions VALUES (sha256('ab12'), 'some_university', 'stored-student', now() + interval '15 minutes');
