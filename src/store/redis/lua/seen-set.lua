-- The seen-set of one shard. It reads as it goes and writes only in `saveSeenSet`, so a caller can stop at any point before.
--
-- An integer id arrives as 8 big-endian bytes: a 32-bit hash of its page, 21 more bits that complete the page, and its
-- 11-bit place in the page. A page with few ids keeps them in a bucket, and one that fills becomes a bitmap.
-- A text id arrives as a 16-byte hash, and always lives in a bucket.

local PAGE_IDS, PAGE_BYTES = 2048, 256
local IDS_TO_FILL_PAGE = 24
local IDS_PER_BUCKET = 16
local ARGUMENTS_PER_CALL = 1000 -- `unpack` fails at 8,000.
local EMPTY_PAGE = string.rep('\0', PAGE_BYTES)
local PAGE_WORDS = '<' .. string.rep('i4', PAGE_BYTES / 4)
local byte, char, find, sub = string.byte, string.char, string.find, string.sub
local band, bor, lshift, rshift = bit.band, bit.bor, bit.lshift, bit.rshift
local pack, read = struct.pack, struct.unpack

local function fetch(key, fields)
  local values = {}
  for first = 1, #fields, ARGUMENTS_PER_CALL do
    local found = redis.call('HMGET', key, unpack(fields, first, math.min(#fields, first + ARGUMENTS_PER_CALL - 1)))
    for index = 1, #found do values[first + index - 1] = found[index] end
  end
  return values
end

local function store(key, changes)
  for first = 1, #changes, ARGUMENTS_PER_CALL do
    redis.call('HSET', key, unpack(changes, first, math.min(#changes, first + ARGUMENTS_PER_CALL - 1)))
  end
end

-- Buckets are strings of records, in a Redis hash that grows by linear hashing: one bucket splits at a time, so no
-- call ever does much, and nothing depends on the server's encoding settings.
local function openBuckets(key, width, records, count)
  local half = 1
  while half * 2 <= count do half = half * 2 end
  return { key = key, width = width, records = records, count = count, half = half, held = {}, fields = {}, dirty = {} }
end

local function bucketOf(buckets, hash)
  local bucket = hash % (2 * buckets.half)
  return bucket < buckets.count and bucket or bucket - buckets.half
end

local function loadBuckets(buckets, wanted)
  local known, numbers, fields, count = buckets.fields, {}, {}, 0
  for index = 1, #wanted do
    local bucket = wanted[index]
    if not known[bucket] then
      count = count + 1
      known[bucket] = pack('>I4', bucket)
      numbers[count], fields[count] = bucket, known[bucket]
    end
  end
  local held, values = buckets.held, fetch(buckets.key, fields)
  for index = 1, count do held[numbers[index]] = values[index] or '' end
end

local function holds(records, record, width)
  local at = find(records, record, 1, true)
  while at and at % width ~= 1 do at = find(records, record, at + 1, true) end
  return at ~= nil
end

local function splitBuckets(buckets)
  local splits = math.ceil(buckets.records / IDS_PER_BUCKET) - buckets.count
  while splits > 0 do
    local half, width, held, sources = buckets.half, buckets.width, buckets.held, {}
    for index = 1, math.min(splits, 2 * half - buckets.count) do sources[index] = buckets.count - half + index - 1 end
    loadBuckets(buckets, sources)
    for _, source in ipairs(sources) do
      local records, stay, move = held[source], {}, {}
      for at = 1, #records, width do
        local side = read('>I4', records, at) % (2 * half) < half and stay or move
        side[#side + 1] = sub(records, at, at + width - 1)
      end
      held[source], held[source + half] = table.concat(stay), table.concat(move)
      buckets.fields[source + half] = pack('>I4', source + half)
      buckets.dirty[source], buckets.dirty[source + half] = true, true
    end
    splits, buckets.count = splits - #sources, buckets.count + #sources
    if buckets.count == 2 * half then buckets.half = 2 * half end
  end
end

local function saveBuckets(buckets)
  local changes, count, fields, held = {}, 0, buckets.fields, buckets.held
  for bucket in pairs(buckets.dirty) do
    changes[count + 1], changes[count + 2] = fields[bucket], held[bucket]
    count = count + 2
  end
  store(buckets.key, changes)
end

local function pageOf(ids, at)
  local hash, rest = read('>I4I4', ids, at)
  return pack('>I4I4', hash, rest - rest % PAGE_IDS)
end

local function placeOf(ids, at)
  return read('>I2', ids, at + 6) % PAGE_IDS
end

local function hasBit(bitmap, place)
  return band(byte(bitmap, rshift(place, 3) + 1), lshift(1, place % 8)) ~= 0
end

local function withBit(bitmap, place)
  local at = rshift(place, 3) + 1
  return sub(bitmap, 1, at - 1) .. char(bor(byte(bitmap, at), lshift(1, place % 8))) .. sub(bitmap, at + 1)
end

local function union(left, right)
  if left == EMPTY_PAGE then return right end
  if right == EMPTY_PAGE then return left end
  local words, others = { read(PAGE_WORDS, left) }, { read(PAGE_WORDS, right) }
  for index = 1, PAGE_BYTES / 4 do words[index] = bor(words[index], others[index]) end
  return pack(PAGE_WORDS, unpack(words, 1, PAGE_BYTES / 4))
end

-- Takes a page's ids out of their bucket, and returns them as a bitmap.
local function extractPage(buckets, page)
  local bucket = bucketOf(buckets, read('>I4', page))
  local records, others, bitmap = buckets.held[bucket], {}, EMPTY_PAGE
  if not holds(records, sub(page, 1, 4), 8) then return bitmap end
  for at = 1, #records, 8 do
    if pageOf(records, at) == page then
      bitmap, buckets.records = withBit(bitmap, placeOf(records, at)), buckets.records - 1
    else
      others[#others + 1] = sub(records, at, at + 7)
    end
  end
  buckets.held[bucket], buckets.dirty[bucket] = table.concat(others), true
  return bitmap
end

local function fillsPage(records, hash)
  local at = 0
  for _ = 1, IDS_TO_FILL_PAGE do
    at = find(records, hash, at + 1, true)
    if not at then return false end
  end
  return true
end

-- `keys` are the hashes of pages, integers and text ids. `sizes` is what `saveSeenSet` last returned.
local function openSeenSet(keys, sizes)
  local integers, integerBuckets, texts, textBuckets = string.match(sizes or '0 1 0 1', '(%d+) (%d+) (%d+) (%d+)')
  return {
    pagesKey = keys[1],
    hasPages = redis.call('HLEN', keys[1]) > 0,
    bitmaps = {},
    changedPages = {},
    integers = openBuckets(keys[2], 8, tonumber(integers), tonumber(integerBuckets)),
    texts = openBuckets(keys[3], 16, tonumber(texts), tonumber(textBuckets)),
  }
end

local function isWhole(seen)
  return (seen.integers.records == 0 or redis.call('HLEN', seen.integers.key) > 0)
    and (seen.texts.records == 0 or redis.call('HLEN', seen.texts.key) > 0)
end

-- Loads the bitmap, or else the bucket, of each id that starts at a multiple of `stride`. Returns their pages, if the
-- set has any bitmaps, and their buckets.
local function loadIds(seen, ids, stride)
  local pages, numbers, wanted, count = {}, {}, {}, #ids / stride
  if seen.hasPages then
    for index = 1, count do pages[index] = pageOf(ids, (index - 1) * stride + 1) end
    local found = fetch(seen.pagesKey, pages)
    for index = 1, count do seen.bitmaps[pages[index]] = seen.bitmaps[pages[index]] or found[index] or nil end
  end
  for index = 1, count do
    if not (seen.hasPages and seen.bitmaps[pages[index]]) then
      numbers[index] = bucketOf(seen.integers, read('>I4', ids, (index - 1) * stride + 1))
      wanted[#wanted + 1] = numbers[index]
    end
  end
  loadBuckets(seen.integers, wanted)
  return pages, numbers
end

-- `groups` are pages, each followed by a bitmap of ids to add. Returns the bitmaps as they were.
local function addPages(seen, groups)
  loadIds(seen, groups, 8 + PAGE_BYTES)
  local before = {}
  for at = 1, #groups, 8 + PAGE_BYTES do
    local page = sub(groups, at, at + 7)
    local old = seen.bitmaps[page] or extractPage(seen.integers, page)
    seen.bitmaps[page], seen.changedPages[page] = union(old, sub(groups, at + 8, at + 7 + PAGE_BYTES)), true
    before[#before + 1] = old
  end
  return before
end

-- Returns a byte for each id: 1 if it was there before, else 0. No id's page is among those given to `addPages`.
local function addIntegers(seen, ids)
  local pages, numbers = loadIds(seen, ids, 8)
  local buckets, bitmaps, before, anyBitmap = seen.integers, seen.bitmaps, {}, seen.hasPages
  local held, dirty = buckets.held, buckets.dirty
  for index = 1, #ids / 8 do
    local at = index * 8 - 7
    local page = anyBitmap and (pages[index] or pageOf(ids, at))
    before[index] = '\0'
    if page and bitmaps[page] then
      local place = placeOf(ids, at)
      if hasBit(bitmaps[page], place) then
        before[index] = '\1'
      else
        bitmaps[page], seen.changedPages[page] = withBit(bitmaps[page], place), true
      end
    else
      local bucket, id = numbers[index], sub(ids, at, at + 7)
      if holds(held[bucket], id, 8) then
        before[index] = '\1'
      else
        local records = held[bucket] .. id
        held[bucket], dirty[bucket], buckets.records = records, true, buckets.records + 1
        if #records >= IDS_TO_FILL_PAGE * 8 and fillsPage(records, sub(id, 1, 4)) then
          page, anyBitmap = pageOf(ids, at), true
          bitmaps[page], seen.changedPages[page] = extractPage(buckets, page), true
        end
      end
    end
  end
  return before
end

-- Returns a byte for each id, as `addIntegers` does.
local function addTexts(seen, ids)
  local buckets, numbers, before = seen.texts, {}, {}
  for index = 1, #ids / 16 do numbers[index] = bucketOf(buckets, read('>I4', ids, index * 16 - 15)) end
  loadBuckets(buckets, numbers)
  local held, dirty = buckets.held, buckets.dirty
  for index = 1, #numbers do
    local bucket, id = numbers[index], sub(ids, index * 16 - 15, index * 16)
    if holds(held[bucket], id, 16) then
      before[index] = '\1'
    else
      before[index], held[bucket], dirty[bucket], buckets.records = '\0', held[bucket] .. id, true, buckets.records + 1
    end
  end
  return before
end

local function saveSeenSet(seen)
  local changes = {}
  for page in pairs(seen.changedPages) do
    changes[#changes + 1] = page
    changes[#changes + 1] = seen.bitmaps[page]
  end
  store(seen.pagesKey, changes)
  for _, buckets in ipairs({ seen.integers, seen.texts }) do
    splitBuckets(buckets)
    saveBuckets(buckets)
  end
  return string.format('%d %d %d %d', seen.integers.records, seen.integers.count, seen.texts.records, seen.texts.count)
end
