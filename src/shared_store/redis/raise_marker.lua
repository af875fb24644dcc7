-- Appended to marker.lua. Writes a new marker (the date since which no record has been lost),
-- unless a valid marker is already dated `earliest` or later.
-- ARGV: `earliest` as a Unix time, and how many milliseconds this server's clock may be behind the
-- caller's.
-- Returns "raised", even if it wrote nothing.
local earliest, lag = tonumber(ARGV[1]), tonumber(ARGV[2])

if since and tonumber(since) >= earliest then
  return 'raised'
end
local next_second = math.floor(now / 1e6 + lag / 1e3) + 1
redis.call('SET', marker_key, id .. ' ' .. math.max(earliest, next_second))
if has_evicted then
  redis.call('SET', evicted_key, evicted)
end
return 'raised'
