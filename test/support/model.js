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

/** Rows of the `full` layout in the model's shape. */
export function shapeOf(rows) {
  return rows.map((row) => [row.geographical_location_oid, row.item_rank, row.item_name, row.item_count].map(String));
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
