CREATE UNLOGGED TABLE IF NOT EXISTS used_links_marker (files text, written_by bigint PRIMARY KEY, since timestamptz);
