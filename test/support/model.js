/** The rules of a ranking, written as plainly as they can be. A record is `{ id, location, item }`. */
export function naiveModel(records, { dedupeKey = "detection" } = {}) {
  const seen = new Set();
  const counts = new Map();
  const totals = { read: records.length, counted: 0, duplicates: 0, rejected: 0 };
  for (const { id, location, item } of records) {
    const key = JSON.stringify((dedupeKey === "detection" ? [id] : [id, location, item]).map(String));
    if (id === null || location === null || item === null) {
      totals.rejected++;
    } else if (seen.has(key)) {
      totals.duplicates++;
    } else {
      totals.counted++;
      seen.add(key);
      const items = counts.get(String(location)) ?? new Map();
      counts.set(String(location), items.set(item, (items.get(item) ?? 0) + 1));
    }
  }
  const inByteOrder = (left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right));
  const allIntegers = [...counts.keys()].every((location) => /^-?\d+$/.test(location));
  const locations = [...counts.keys()].sort(allIntegers ? (a, b) => (BigInt(a) < BigInt(b) ? -1 : 1) : inByteOrder);
  const ranked = (location) => [...counts.get(location)].sort((a, b) => b[1] - a[1] || inByteOrder(a[0], b[0]));
  const top = (x) =>
    locations.flatMap((location) =>
      ranked(location)
        .slice(0, x)
        .map(([item, count], rank) => [location, String(rank + 1), item, String(count)]),
    );
  return { totals, counts, ranked, top };
}

/** The settings under which `withMeasures` records are ranked by `windowedModel`. */
export const WINDOWED = { metric: "avg:dwell", window: "1m", keepWindows: 100 };

/** Adds a time and a value that follow from the id, so that copies agree. */
export function withMeasures(records) {
  return records.map((record) => {
    const number = [...String(record.id)].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 100_003, 0);
    return { ...record, time: 1_700_000_000_000 + 3 * number, dwell: number % 11 === 0 ? null : (number % 41) - 20 };
  });
}

/** As `naiveModel`, by average dwell in each minute. */
export function windowedModel(records) {
  const firsts = new Map(
    records
      .filter(({ item }) => item !== null)
      .reverse()
      .map((record) => [String(record.id), record]),
  );
  const groups = new Map();
  for (const { location, item, time, dwell } of firsts.values()) {
    const key = JSON.stringify([time - (time % 60_000), location, item]);
    groups.set(key, [...(groups.get(key) ?? []), dwell]);
  }
  const rows = Array.from(groups, ([key, dwells]) => {
    const values = dwells.filter((dwell) => dwell !== null);
    return [
      ...JSON.parse(key),
      dwells.length,
      values.length > 0 ? values.reduce((a, b) => a + b) / values.length : null,
    ];
  }).sort((a, b) => a[0] - b[0] || a[1] - b[1] || (b[4] ?? -99) - (a[4] ?? -99) || (a[2] < b[2] ? -1 : 1));
  const shaped = rows.map(([start, location, item, count, value]) => {
    const rank =
      rows.filter((other) => other[0] === start && other[1] === location).findIndex((other) => other[2] === item) + 1;
    return [location, rank, item, count, value, new Date(start).toISOString()].map(String);
  });
  return { totals: naiveModel(records).totals, top: () => shaped };
}

/** Rows of the `full` layout in the model's shape. */
export function shapeOf(rows) {
  return rows.map((row) =>
    [row.geographical_location_oid, row.item_rank, row.item_name, row.item_count, row.item_value, row.window_start]
      .filter((value) => value !== undefined)
      .map(String),
  );
}

/** Numbers in [0, 1) from a seed. */
export function seededRandom(seed) {
  let state = BigInt(seed);
  return () => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n);
    return Number(state >> 32n) / 2 ** 32;
  };
}

/** Records with ids of every shape that a store keeps differently. Copies of an id agree, so any order gives one result. */
export function mixedRecords(seed, length) {
  const random = seededRandom(seed);
  return Array.from({ length }, (_, row) => {
    const number = random() < 0.2 ? Math.floor(random() * row) : row;
    const id = [
      BigInt(number),
      BigInt(number),
      BigInt.asIntN(64, BigInt(number) * 0x9e3779b97f4a7c15n),
      (BigInt(number % 40) << 40n) + BigInt(number >> 5) + 2n ** 50n + BigInt(number % 32) * 2n ** 30n,
      `id-${number}`,
    ][number % 5];
    return { id, location: (number * 7) % 23, item: number % 101 === 0 ? null : `item ${(number * number) % 17}` };
  });
}
