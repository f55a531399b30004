import type { Batch, Reject } from "./batch.js";
import { describeProblem } from "./cell-problems.js";
import { codeItems, codeLocations } from "./code-columns.js";
import { cellText, type Table } from "./columns.js";
import { type DedupeKey, detectionKeys, widenKeys } from "./dedupe-keys.js";

export const LOCATION_TYPES = ["int64", "text"] as const;
export type LocationType = (typeof LOCATION_TYPES)[number];

export interface EncodeSettings {
  dedupeKey: DedupeKey;
  /** With `int64`, a record whose location id is text is set aside. */
  locationType?: LocationType;
}

const EXCERPT_CHARACTERS = 100;
const CELL_LABELS = ["detection", "location", "item"];

/** Checks and codes a table of detection, location and item columns, whose first row is at position `from`. */
export function encodeBatch(table: Table, from: number, settings: EncodeSettings): Batch {
  const keys = detectionKeys(table.columns[0]);
  const locations = codeLocations(table.columns[1], settings.locationType === "int64");
  const items = codeItems(table.columns[2]);
  if (settings.dedupeKey === "location-item-detection") widenKeys(keys, locations, items);

  const batch: Batch = {
    from,
    to: from + table.length,
    rows: table.length,
    ids: keys.ids,
    idTails: keys.idTails,
    locations: locations.codes,
    locationKeys: locations.entries,
    items: items.codes,
    itemNames: items.entries,
    rejects: [],
  };
  if (!keys.problems && !locations.problems && !items.problems) return batch;

  return withoutRejects(batch, (row) => {
    const id = keys.problems?.[row];
    if (id) return rejectOf(table, from, row, describeProblem("detection id", id));
    const location = locations.problems?.[locations.codes[row]];
    if (location) return rejectOf(table, from, row, describeProblem("location id", location));
    const item = items.problems?.[items.codes[row]];
    return item ? rejectOf(table, from, row, describeProblem("item name", item)) : undefined;
  });
}

function rejectOf(table: Table, from: number, offset: number, reason: string): Reject {
  const row = table.lines?.[offset] ?? from + offset + 1;
  const broken = table.broken?.get(offset);
  if (broken) return { offset, row, ...broken };
  const cells = CELL_LABELS.map(
    (label, index) => `${label}=${cellText(table.columns[index], offset).slice(0, EXCERPT_CHARACTERS)}`,
  );
  return { offset, row, reason, text: cells.join(" ") };
}

function withoutRejects(batch: Batch, rejectAt: (row: number) => Reject | undefined): Batch {
  const { ids, idTails, locations, items, rejects } = batch;
  const offsets = new Int32Array(batch.rows);
  let rows = 0;
  for (let row = 0; row < batch.rows; row++) {
    const reject = rejectAt(row);
    if (reject) {
      rejects.push(reject);
      continue;
    }
    for (let word = 0; word < 2; word++) {
      ids[2 * rows + word] = ids[2 * row + word];
      if (idTails) idTails[2 * rows + word] = idTails[2 * row + word];
    }
    offsets[rows] = row;
    locations[rows] = locations[row];
    items[rows++] = items[row];
  }
  return {
    ...batch,
    rows,
    offsets: offsets.subarray(0, rows),
    ids: ids.subarray(0, 2 * rows),
    idTails: idTails?.subarray(0, 2 * rows),
    locations: locations.subarray(0, rows),
    items: items.subarray(0, rows),
  };
}
