#!lua flags=allow-oom
-- Takes, renews or releases a named lease. It has no TTL, so that no eviction policy can drop it.
--
-- KEYS   meta
-- ARGV   namespace id, lease name, token, how long to hold it in ms (0 releases it)
-- Result the server's time in ms if the token holds the lease, else 0

--include clock

local namespace, name, token, holdMs = unpack(ARGV)
local id, holder, expiry = unpack(redis.call('HMGET', KEYS[1], 'id', name .. 'Holder', name .. 'Expiry'))
local now = nowMs()
if id ~= namespace or (holder and holder ~= token and tonumber(expiry) > now) then return 0 end
redis.call('HSET', KEYS[1], name .. 'Holder', token, name .. 'Expiry', string.format('%d', now + holdMs))
return now
