#!lua flags=allow-oom
-- Changes the checkpoints, if the caller still holds their lease.
--
-- KEYS   meta, checkpoints, checkpoint chunks
-- ARGV   token, then one of:  chunk FIELD BYTES  |  publish CHECKPOINT DESCRIPTION  |  keep CHECKPOINT...
-- Result 1 if done, or 0 if the lease has passed to another or a checkpoint to keep has been lost

local token, action = ARGV[1], ARGV[2]
if redis.call('HGET', KEYS[1], 'checkpointHolder') ~= token then return 0 end
if action ~= 'keep' then
  redis.call('HSET', KEYS[action == 'chunk' and 3 or 2], ARGV[3], ARGV[4])
  return 1
end

local kept = {}
for index = 3, #ARGV do
  if redis.call('HEXISTS', KEYS[2], ARGV[index]) == 0 then return 0 end
  kept[ARGV[index]] = true
end
-- This also clears the chunks of a writer that died before it could publish.
for key = 2, 3 do
  for _, field in ipairs(redis.call('HKEYS', KEYS[key])) do
    if not kept[string.match(field, '^[^:]*')] then redis.call('HDEL', KEYS[key], field) end
  end
end
return 1
