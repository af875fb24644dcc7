-- Follows server.lua or keys.lua.
-- Sets `since` to the marker's date, or to nil if there is no valid marker.
local has_evicted = evicted ~= (redis.call('GET', evicted_key) or '0')
local since = (redis.call('GET', marker_key) or ''):match('^' .. id .. ' (%d+)$')
if has_evicted then
  since = nil
end
