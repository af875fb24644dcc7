-- Follows server.lua or keys.lua. It takes no input and gives no reply.
-- It sets `since` to the marker's date, or to nil unless the marker is whole.
local has_evicted = evicted ~= (redis.call('GET', evicted_key) or '0')
local since = (redis.call('GET', marker_key) or ''):match('^' .. id .. ' (%d+)$')
if has_evicted then
  since = nil
end
