-- Appended to server.lua or keys.lua.
-- Sets `since`: the date since which no record was lost, or nil if unknown.
local has_evicted = evicted ~= (redis.call('GET', evicted_key) or '0')
local since = (redis.call('GET', marker_key) or ''):match('^' .. id .. ' (%d+)$')
if has_evicted then
  since = nil
end
