-- Instances that start together would otherwise race to create the same tables.
SELECT pg_advisory_xact_lock(hashtext('bankmobile-sso-web schema'));

CREATE TABLE IF NOT EXISTS students (
    client_code text NOT NULL,
    student_id  text NOT NULL,
    status      text NOT NULL,
    PRIMARY KEY (client_code, student_id)
);

CREATE TABLE IF NOT EXISTS used_links (
    replay_key text PRIMARY KEY,
    keep_until timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS used_links_keep_until ON used_links (keep_until);

CREATE TABLE IF NOT EXISTS sessions (
    -- A hash, so that reading this table gives no one a session.
    id_hash     bytea PRIMARY KEY,
    client_code text NOT NULL,
    student_id  text NOT NULL,
    expires_at  timestamptz NOT NULL
);
