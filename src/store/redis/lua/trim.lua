#!lua flags=allow-oom
-- Drops the journal up to a checkpoint's cursor.
--
-- KEYS   state, journal, and the list of checkpoints if it is on the same node
-- ARGV   checkpoint, sequence, tag
-- Result 1 if trimmed, or 0 if the checkpoint or its cursor has been lost

--include cursor

local checkpoint, sequence, tag = unpack(ARGV)
if KEYS[3] and redis.call('HEXISTS', KEYS[3], checkpoint) == 0 then return 0 end
if not canFollow(KEYS[1], KEYS[2], sequence, tag) then return 0 end
redis.call('XTRIM', KEYS[2], 'MINID', sequence .. '-1')
redis.call('HSET', KEYS[1], 'trimmedSequence', sequence, 'trimmedTag', tag)
return 1
