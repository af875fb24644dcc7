-- Follows marker.lua.
-- Input: the oldest and the newest watched key, or two empty words. Then the instance's time in
--   microseconds. Then each key to add, and the seconds to keep it for.
-- Replies: "found", and the four words that reply.rs reads.
local watched = ARGV[1] == '' or redis.call('GET', ARGV[1]) and redis.call('GET', ARGV[2])
-- The limit is MOST_APART.
local sound = since and watched and math.abs(now - ARGV[3]) <= 120e6
local added = ''
for at = 4, #ARGV - 1, 2 do
  added = added .. (sound and redis.call('SET', ARGV[at], '1', 'NX', 'EX', ARGV[at + 1]) and '1' or '0')
end
return 'found ' .. now .. ' ' .. (since or 'none') .. (watched and ' true ' or ' false ') .. added
