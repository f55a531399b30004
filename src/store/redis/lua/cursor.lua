-- Whether the journal can be followed from a cursor: its entry is there, or was the last one trimmed.
local function canFollow(stateKey, journalKey, sequence, tag)
  local trimmed = redis.call('HMGET', stateKey, 'trimmedSequence', 'trimmedTag')
  if trimmed[1] == sequence then return trimmed[2] == tag end
  local entry = redis.call('XRANGE', journalKey, sequence .. '-0', sequence .. '-0')[1]
  return entry ~= nil and entry[2][4] == tag
end
