#!lua flags=allow-oom
-- Notes how much of the journal a published checkpoint covers, which lets waiting writers go on.
--
-- KEYS   state, journal
-- ARGV   sequence, tag, the journal's bytes up to there
-- Result 1 if noted, or 0 if the cursor has been lost

--include cursor

if not canFollow(KEYS[1], KEYS[2], ARGV[1], ARGV[2]) then return 0 end
if tonumber(ARGV[3]) > tonumber(redis.call('HGET', KEYS[1], 'checkpointedBytes')) then
  redis.call('HSET', KEYS[1], 'checkpointedBytes', ARGV[3])
end
return 1
