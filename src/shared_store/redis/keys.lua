-- Follows server.lua. It checks that the server would take all our keys.
-- Input: the arguments of the script that it guards or explains, and then the records' prefix.
-- Replies: a fault or Redis's own error, or else it goes on.
local prefix = ARGV[#ARGV]

-- By the words in Redis's error, which differ between versions.
local lasting_faults = {
  ['non local key'] = 'sharded',
  ['ACL'] = 'no-right-to-keys',
  ['user executing'] = 'no-right-to-keys',
  ['Unknown .*command'] = 'no-right-to-keys',
}
local passing_faults = {
  ['OOM'] = 'out-of-memory',
  ['NOREPLICAS'] = 'too-few-replicas',
  ['MISCONF'] = 'cannot-save',
}

local function fault_in(message, faults)
  for words, fault in pairs(faults) do
    if message:find(words) then
      return fault
    end
  end
end

local function refusal(...)
  local reply = redis.pcall(...)
  if type(reply) ~= 'table' or not reply.err then
    return nil
  end
  -- The user's function sees a passing fault as Redis's error. The question that follows names it.
  local passing = not KEYS[1] and fault_in(reply.err, passing_faults)
  return fault_in(reply.err, lasting_faults) or passing or reply
end

-- These writes change nothing, as no key has these names. On a cluster they are spread over the
-- hash slots, so that another shard would own some of them.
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
