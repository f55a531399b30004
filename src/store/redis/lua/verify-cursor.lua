#!lua flags=no-writes
-- KEYS   state, journal
-- ARGV   sequence, tag
-- Result 1 if the journal can be followed from there, else 0

--include cursor

return canFollow(KEYS[1], KEYS[2], ARGV[1], ARGV[2]) and 1 or 0
