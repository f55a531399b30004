import type { Batch } from "../events/batch.js";
import { entryCount } from "../events/byte-list.js";

/** The columns of a batch that a ranking folds. */
export type Detections = Pick<Batch, "locations" | "locationKeys" | "items" | "itemNames" | "values">;

/** Rows grouped by the batch's location codes, each group in its first order. */
export interface Groups {
  /** By location code. A group starts where the one before it ends. */
  ends: Int32Array;
  items: Int32Array;
  values?: Float64Array;
  /** By item code. */
  itemUsed: Uint8Array;
}

/** A counting sort. Folding a location's rows together reads its counters from memory once, not once a row. */
export class LocationSorter {
  private items = new Int32Array(0);
  private values = new Float64Array(0);

  /** The result holds until the next call. */
  sort(detections: Detections, rows: Int32Array): Groups {
    if (this.items.length < rows.length) this.items = new Int32Array(detections.items.length);
    if (detections.values && this.values.length < rows.length) this.values = new Float64Array(detections.items.length);
    const groups: Groups = {
      ends: groupStarts(detections.locations, rows, entryCount(detections.locationKeys)),
      items: this.items,
      values: detections.values && this.values,
      itemUsed: new Uint8Array(entryCount(detections.itemNames)),
    };
    scatter(detections, rows, groups);
    return groups;
  }
}

function groupStarts(locations: Int32Array, rows: Int32Array, groupCount: number): Int32Array {
  const starts = new Int32Array(groupCount + 1);
  countInto(starts, locations, rows);
  for (let code = 1; code < groupCount; code++) starts[code] += starts[code - 1];
  return starts.subarray(0, groupCount);
}

function countInto(starts: Int32Array, locations: Int32Array, rows: Int32Array): void {
  for (let at = 0; at < rows.length; at++) starts[locations[rows[at]] + 1]++;
}

/** Moves each group's start to its end. */
function scatter({ locations, items, values }: Detections, rows: Int32Array, groups: Groups): void {
  const { ends, itemUsed, items: sortedItems, values: sortedValues } = groups;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    const place = ends[locations[row]]++;
    const item = items[row];
    sortedItems[place] = item;
    itemUsed[item] = 1;
    if (sortedValues !== undefined && values !== undefined) sortedValues[place] = values[row];
  }
}
