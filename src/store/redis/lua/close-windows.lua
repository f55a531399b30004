#!lua flags=allow-oom
-- Closes the windows that start before a time. Each later entry carries it, so all readers agree on what was late.
--
-- KEYS   state
-- ARGV   namespace id, the time in ms
-- Result the time below which windows are closed, or nil if the namespace is gone

local id, closedBelow = unpack(redis.call('HMGET', KEYS[1], 'id', 'closedBelow'))
if id ~= ARGV[1] then return false end
if closedBelow and tonumber(closedBelow) >= tonumber(ARGV[2]) then return closedBelow end
redis.call('HSET', KEYS[1], 'closedBelow', ARGV[2])
return ARGV[2]
