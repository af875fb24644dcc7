-- Adds the records (see mod.rs).
local sentinels_ok = ARGV[1] == '' or redis.call('GET', ARGV[1]) and redis.call('GET', ARGV[2])
local may_add = since and sentinels_ok and math.abs(now - ARGV[3]) <= 120e6
local added = ''
for at = 4, #ARGV - 1, 2 do
  added = added .. (may_add and redis.call('SET', ARGV[at], '1', 'NX', 'EX', ARGV[at + 1]) and '1' or '0')
end
return 'found ' .. now .. ' ' .. (since or 'none') .. (sentinels_ok and ' true ' or ' false ') .. added
