#!lua flags=allow-oom
-- Sets one field, unless the namespace has been deleted.
--
-- KEYS   meta, the hash to write to
-- ARGV   namespace id, HSET or HSETNX, field, value
-- Result the field's value, or nil if the namespace is gone

if redis.call('HGET', KEYS[1], 'id') ~= ARGV[1] then return false end
redis.call(ARGV[2], KEYS[2], ARGV[3], ARGV[4])
return redis.call('HGET', KEYS[2], ARGV[3])
