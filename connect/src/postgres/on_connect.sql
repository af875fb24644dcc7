-- The first statement on each new connection.
-- $1 is the process ID that the server reported during the handshake.
-- Returns whether the server is read-only, and whether the connection is direct, with no pooler.
-- The third column exists only for its side effect.
SELECT current_setting('transaction_read_only')::boolean, pg_backend_pid() = $1, (
    -- Shorten the server's TCP keepalive times. By default, the server takes two hours to notice a
    -- connection that a network failure has broken. Until then, the dead connection counts against
    -- the role's connection limit.
    -- Change nothing behind a pooler, because the settings would also affect its other clients.
    -- Also keep any value that was set by the URL's `options` parameter.
    SELECT count(set_config(name, ours.setting, false))
    FROM (VALUES ('tcp_keepalives_idle', '10s'), ('tcp_keepalives_interval', '2s'),
                 ('tcp_keepalives_count', '5'), ('tcp_user_timeout', '20s')) AS ours (name, setting)
        JOIN pg_settings USING (name)
    WHERE pg_backend_pid() = $1 AND source <> 'client'
)
