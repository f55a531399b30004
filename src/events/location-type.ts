import type { Batch } from "./batch.js";
import type { LocationType } from "./encode-batch.js";
import { INTEGER_KEY_MARK } from "./ids.js";

/** The same for any batch size, as long as a batch has this many. */
const RECORDS_TO_JUDGE = 1000;

/** The type of most of the batch's first location ids, or nothing if it has no usable record. */
export function commonLocationType({ rows, locations, locationKeys }: Batch): LocationType | undefined {
  if (rows === 0) return undefined;
  const first = locations.subarray(0, RECORDS_TO_JUDGE);
  const integers = first.filter((code) => locationKeys.bytes[locationKeys.offsets[code]] === INTEGER_KEY_MARK);
  return integers.length * 2 >= first.length ? "int64" : "text";
}
