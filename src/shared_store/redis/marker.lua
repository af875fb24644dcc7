-- Reads the marker (see mod.rs).
local has_evicted = evicted ~= (redis.call('GET', evicted_key) or '0')
local since = (redis.call('GET', marker_key) or ''):match('^' .. id .. ' (%d+)$')
if has_evicted then
  since = nil
end
