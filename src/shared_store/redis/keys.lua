-- Appended to server.lua. Checks that Redis would let us read and write all our keys.
-- ARGV: the arguments of check_and_add.lua, or of the script whose failure is being diagnosed. One
-- more argument comes last: the prefix of the records' keys.
-- If Redis refuses a key, returns a problem's name (see reply.rs) or Redis's own error. Otherwise
-- the script continues with the next file.
local prefix = ARGV[#ARGV]

-- These two tables map a pattern in a Redis error message to a problem's name in reply.rs. One
-- problem may have several patterns, because the messages differ between Redis versions.
local permanent_errors = {
  ['non local key'] = 'sharded',
  ['ACL'] = 'no-right-to-keys',
  ['user executing'] = 'no-right-to-keys',
  ['Unknown .*command'] = 'no-right-to-keys',
}
local temporary_errors = {
  ['OOM'] = 'out-of-memory',
  ['NOREPLICAS'] = 'too-few-replicas',
  ['MISCONF'] = 'cannot-save',
}

local function error_word(message, errors)
  for pattern, word in pairs(errors) do
    if message:find(pattern) then
      return word
    end
  end
end

local function refusal(...)
  local reply = redis.pcall(...)
  if type(reply) ~= 'table' or not reply.err then
    return nil
  end
  -- For a temporary problem, an ordinary script fails with Redis's own error. The store then sends
  -- the DIAGNOSE script (the only one with no KEYS), which returns the problem's name.
  local temporary = not KEYS[1] and error_word(reply.err, temporary_errors)
  return error_word(reply.err, permanent_errors) or temporary or reply
end

-- Try reads and writes on made-up keys. This changes nothing, because SET with XX writes only a key
-- that already exists. On a cluster, try 256 keys to detect a second shard: that shard would own
-- some of the keys, and this node would refuse them.
local probes = field(info('cluster'), 'cluster_enabled') == '1' and 256 or 1
local refused = refusal('GET', marker_key) or refusal('GET', evicted_key)
for number = 1, probes do
  local key = prefix .. number
  refused = refused or refusal('GET', key) or refusal('SET', key, '1', 'XX')
end
for index = 1, #ARGV - 1 do
  if ARGV[index]:sub(1, #prefix) == prefix then
    refused = refused or refusal('GET', ARGV[index])
  end
end
if refused then
  return refused
end
