-- The server's clock, so that the clocks of its clients need not agree.
local function nowMs()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
