CREATE TABLE IF NOT EXISTS students (
    client_code text NOT NULL,
    student_id  text NOT NULL,
    status      text NOT NULL,
    PRIMARY KEY (client_code, student_id)
);

CREATE TABLE IF NOT EXISTS sessions (
    -- The SHA-256 of the session ID, so that reading this table lets no one take over a session.
    id_hash     bytea PRIMARY KEY,
    client_code text NOT NULL,
    student_id  text NOT NULL,
    expires_at  timestamptz NOT NULL
);
