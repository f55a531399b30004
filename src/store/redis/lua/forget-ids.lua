#!lua flags=allow-oom
-- Ids are kept in two generations. This drops the old one once its last id arrived before a time, and then makes the
-- current one old.
--
-- KEYS   state, then the current pages, integers and texts, then the old ones
-- ARGV   namespace id, the time in ms
-- Result nothing

if redis.call('HGET', KEYS[1], 'id') ~= ARGV[1] then return end
-- Twice, since after a long pause both generations may be past their time.
for _ = 1, 2 do
  local sizes, addedAt, oldAddedAt = unpack(redis.call('HMGET', KEYS[1], 'seenSizes', 'addedAt', 'oldAddedAt'))
  if oldAddedAt then
    if tonumber(oldAddedAt) >= tonumber(ARGV[2]) then return end
    redis.call('UNLINK', KEYS[5], KEYS[6], KEYS[7])
    redis.call('HDEL', KEYS[1], 'oldSeenSizes', 'oldAddedAt')
  end
  if not sizes then return end
  for key = 2, 4 do
    if redis.call('EXISTS', KEYS[key]) == 1 then redis.call('RENAME', KEYS[key], KEYS[key + 3]) end
  end
  redis.call('HSET', KEYS[1], 'oldSeenSizes', sizes, 'oldAddedAt', addedAt)
  redis.call('HDEL', KEYS[1], 'seenSizes', 'addedAt')
end
