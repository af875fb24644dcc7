-- The first statement on a connection.
-- Input: the ID that the server gave for its process.
-- Gives whether the server refuses writes, and whether the connection is direct.
SELECT current_setting('transaction_read_only')::boolean, pg_backend_pid() = $1, (
    -- By default, a server keeps a connection that the network cut off for two hours, and counts it
    -- against the role's limit. Behind a pooler, these would outlast us. The URL's options stand.
    SELECT count(set_config(name, ours.setting, false))
    FROM (VALUES ('tcp_keepalives_idle', '10s'), ('tcp_keepalives_interval', '2s'),
                 ('tcp_keepalives_count', '5'), ('tcp_user_timeout', '20s')) AS ours (name, setting)
        JOIN pg_settings USING (name)
    WHERE pg_backend_pid() = $1 AND source <> 'client'
)
