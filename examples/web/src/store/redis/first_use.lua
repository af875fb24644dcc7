-- Records a link, unless it is dated before Redis's memory begins. A script is atomic.
--
-- The marker holds Redis's replication ID, and the second from which no record has been lost. A
-- flush removes the marker, and a restart or a failover changes the ID.
local marker_key, link_key = KEYS[1], KEYS[2]
local next_second, issued_at, time_to_live = ARGV[1], ARGV[2], ARGV[3]

local info = redis.pcall('INFO', 'replication')
local marker = redis.pcall('GET', marker_key)
local id = type(info) == 'string' and info:match('master_replid:(%x+)')
if not id or type(marker) == 'table' then
  return redis.error_reply('NOPERM cannot read the replication ID or the marker')
end

local since = marker and marker:match('^' .. id .. ' (%d+)$')
local was_reset = not since
if was_reset then
  since = next_second
  redis.call('SET', marker_key, id .. ' ' .. since)
end

-- Called with no link, it only keeps the marker up to date.
local is_first_use = false
if link_key and tonumber(issued_at) >= tonumber(since) then
  is_first_use = redis.call('SET', link_key, 1, 'NX', 'EX', time_to_live)
end
return { was_reset, is_first_use }
