#!lua
-- Tests and sets some ids, journals their rows with the answer, and moves their source's position: all or nothing.
-- With no flags above, a full Redis refuses the script before it starts.
--
-- KEYS   state, positions, journal, then the seen-set's pages, integers and texts
-- ARGV   namespace id, source, from, to, mark, a source that comes first and its end, nonce, journal limit in bytes,
--        rows, then the ids as pages, integers and texts
-- Result { status, the source's position }, where status is ok, elsewhere, early, journal-full, gone or damaged

--include seen-set

local namespace, source, from, to, mark, earlierSource, earlierEnd, nonce, journalLimit, rows, pages, integers, texts =
  unpack(ARGV)
local id, sequence, tag, bytes, checkpointedBytes, sizes =
  unpack(redis.call('HMGET', KEYS[1], 'id', 'sequence', 'tag', 'bytes', 'checkpointedBytes', 'seenSizes'))
if id ~= namespace then return { 'gone', '0' } end

local position = redis.call('HGET', KEYS[2], source) or '0'
if position ~= from then return { 'elsewhere', position } end
if earlierSource ~= '' and (redis.call('HGET', KEYS[2], earlierSource) or '0') ~= earlierEnd then
  return { 'early', position }
end

if rows ~= '' then
  if bytes - checkpointedBytes > tonumber(journalLimit) then return { 'journal-full', position } end
  local seen = openSeenSet({ KEYS[4], KEYS[5], KEYS[6] }, sizes)
  if not isWhole(seen) then return { 'damaged', position } end
  local before = addIds(seen, pages, integers, texts)

  -- Each tag depends on all before it, so not even a resent call can look the same after a rollback.
  local nextTag = sub(redis.sha1hex(tag .. nonce), 1, 16)
  -- Numbers go as text: Lua would write a large one with an exponent.
  sequence, bytes = string.format('%d', sequence + 1), string.format('%d', bytes + #rows + #before)
  -- The only write that can fail comes first. The other keys have all been read, so their types are right.
  redis.call('XADD', KEYS[3], sequence .. '-0', 'follows', tag, 'tag', nextTag, 'bytes', bytes, 'rows', rows, 'seen', before)
  redis.call('HSET', KEYS[1], 'sequence', sequence, 'tag', nextTag, 'bytes', bytes, 'seenSizes', saveSeenSet(seen))
end

redis.call('HSET', KEYS[2], source, to)
if mark ~= '' then redis.call('HSET', KEYS[2], 'mark of ' .. source, mark) end
return { 'ok', to }
