-- Appended to server.lua. Checks that the server would let us read and write all our keys.
-- Input: the arguments of check_and_add.lua or of a failed script, then the record keys' prefix.
-- Replies with a problem's name (see reply.rs) or Redis's own error, or else continues.
local prefix = ARGV[#ARGV]

-- Maps patterns in Redis's error messages, which differ between versions, to names in reply.rs.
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
  -- A temporary error is passed on as Redis's own error. Only the DIAGNOSE script, which has no
  -- KEYS, replies with the problem's name instead.
  local temporary = not KEYS[1] and error_word(reply.err, temporary_errors)
  return error_word(reply.err, permanent_errors) or temporary or reply
end

-- Try reads and writes on made-up keys. Nothing changes, because XX sets only a key that exists. On
-- a cluster, try 256 keys: if there is another shard, it will own some, and those will be refused.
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
