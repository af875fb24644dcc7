-- Returns the marker's time, and whether it had to write a new marker. A script is atomic.
--
-- The marker holds Redis's replication ID and a time. A flush removes it, and a restart or a
-- failover changes the ID. The second key holds the number of keys that Redis had evicted by then.
local marker_key, evicted_key = KEYS[1], KEYS[2]
local next_second = tonumber(ARGV[1])

local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end

local function field(text, name)
  local _, colon = text:find('\n' .. name .. ':', 1, true)
  return colon and text:match('%S+', colon + 1)
end

local replication = info('replication')
local id = field(replication, 'master_replid')
local marker = redis.pcall('GET', marker_key)
if not id or type(marker) == 'table' then
  return redis.error_reply('NOPERM cannot read the replication ID or the marker')
end
if field(replication, 'role') == 'slave' then
  return redis.error_reply('READONLY this is a replica')
end

local policy = field(info('memory'), 'maxmemory_policy')
if policy and policy ~= 'noeviction' then
  -- With the marker spoiled, putting the policy right counts as a loss.
  redis.pcall('SET', marker_key, '')
  return redis.error_reply('EVICTS ' .. policy)
end

local evicted = field(info('stats'), 'evicted_keys') or '0'
local has_evicted = evicted ~= (redis.call('GET', evicted_key) or '0')
local since = marker and marker:match('^' .. id .. ' (%d+)$')
if since and not has_evicted then
  return { since, false }
end

local microseconds = field(info('server'), 'server_time_usec') or 0
since = math.max(next_second, math.floor(microseconds / 1e6) + 1)
redis.call('SET', marker_key, id .. ' ' .. since)
if has_evicted then
  redis.call('SET', evicted_key, evicted)
end
return { since, true }
