-- The start of every script. It checks the server's settings.
-- Input: the keys of the marker and of the count of evictions. They are declared, except by the
--   question that follows an error, which has them as its first two arguments.
-- Replies: a fault, or else it goes on with `id`, `evicted` and `now` set.
local marker_key, evicted_key = KEYS[1] or ARGV[1], KEYS[2] or ARGV[2]

local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end

local function field(text, name)
  local _, colon = text:find('\n' .. name .. ':', 1, true)
  return colon and text:match('%S+', colon + 1)
end

local replication = info('replication')
if field(replication, 'role') == 'slave' then
  -- An error tells the user's function to connect anew. The question that follows gets the cause.
  return KEYS[1] and redis.error_reply('READONLY this is a replica') or 'replica'
end

local policy = field(info('memory'), 'maxmemory_policy')
if policy and policy ~= 'noeviction' then
  -- With the marker spoiled, putting the policy right counts as a loss. A full server refuses SET.
  if redis.pcall('SET', marker_key, '').err then
    redis.pcall('DEL', marker_key)
  end
  return 'may-evict ' .. policy
end

-- A restart or a failover changes the ID. Either of the other two shows an eviction.
local id, evicted = field(replication, 'master_replid'), field(info('stats'), 'evicted_keys')
if not id or not (policy or evicted) then
  return 'no-info'
end
evicted = evicted or '0'

-- In microseconds. TIME is quicker than INFO, but the manual does not ask for the right to it.
local _, may_ask = pcall(redis.acl_check_cmd, 'TIME')
local now = may_ask == true and ('%d%06d'):format(unpack(redis.call('TIME')))
  or field(info('server'), 'server_time_usec')
if not now then
  return 'no-time'
end
