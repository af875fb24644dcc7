-- Follows marker.lua.
-- Input: the oldest and the newest watched key, the key to add, and the seconds to keep it for.
--   An empty key means none.
-- Replies: "found", and the four words that reply.rs reads.
local oldest, newest, record, time_to_live = unpack(ARGV)

local has_watched = oldest == '' or (redis.call('GET', oldest) and redis.call('GET', newest)) ~= false
local was_added = false
if since and has_watched and record ~= '' then
  was_added = redis.call('SET', record, '1', 'NX', 'EX', time_to_live) ~= false
end
return table.concat({
  'found', server_time or 'none', since or 'none', tostring(has_watched), tostring(was_added),
}, ' ')
