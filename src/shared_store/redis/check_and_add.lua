-- Follows marker.lua.
-- Input: the oldest and the newest watched key, or two empty words. Then the earliest and the latest
--   time that this server's clock may show. Then each key to add, and the seconds to keep it for.
-- Replies: "found", and the four words that reply.rs reads.
local oldest, newest, now = ARGV[1], ARGV[2], tonumber(server_time)

local has_watched = oldest == '' or (redis.call('GET', oldest) and redis.call('GET', newest)) ~= false
local may_add = since and has_watched and now >= tonumber(ARGV[3]) and now <= tonumber(ARGV[4])
local words = {'found ', server_time, ' ', since or 'none', has_watched and ' true ' or ' false '}
for index = 5, #ARGV - 1, 2 do
  local was_added = may_add and redis.call('SET', ARGV[index], '1', 'NX', 'EX', ARGV[index + 1])
  words[#words + 1] = was_added and '1' or '0'
end
return table.concat(words)
