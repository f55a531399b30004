import { withRoom } from "../events/arrays.js";
import type { LocationId } from "../events/ids.js";
import type { Ranking } from "./ranking.js";

/** The top X of some locations at one moment, as columns of plain data. Later folds do not change it. */
export interface Cut {
  locationIds: LocationId[];
  /** Of each location: whether it has had more items than it may hold. */
  overLimit: boolean[];
  itemNames: string[];
  /** By row. `locations` and `items` point into the lists above. */
  locations: Int32Array;
  items: Int32Array;
  ranks: Int32Array;
  counts: Float64Array;
  errors: Float64Array;
  exact: Uint8Array;
}

/** Rows come in the order of `locations`, then by rank. */
export function takeCut(ranking: Ranking, locations: number[], x: number): Cut {
  const rows = locations.reduce((sum, location) => sum + Math.min(x, ranking.itemCount(location)), 0);
  const cut: Cut = {
    locationIds: locations.map((location) => ranking.locationId(location)),
    overLimit: locations.map((location) => ranking.isOverLimit(location)),
    itemNames: [],
    locations: new Int32Array(rows),
    items: new Int32Array(rows),
    ranks: new Int32Array(rows),
    counts: new Float64Array(rows),
    errors: new Float64Array(rows),
    exact: new Uint8Array(rows),
  };
  // One more than each item's place in `itemNames`.
  let listed = new Int32Array(0);
  let row = 0;
  for (let at = 0; at < locations.length; at++) {
    const top = ranking.top(locations[at], x);
    for (let rank = 0; rank < top.length; rank++, row++) {
      const { item, count, error, exact } = top[rank];
      listed = withRoom(listed, item + 1);
      listed[item] ||= cut.itemNames.push(ranking.itemName(item));
      cut.locations[row] = at;
      cut.items[row] = listed[item] - 1;
      cut.ranks[row] = rank + 1;
      cut.counts[row] = count;
      cut.errors[row] = error;
      cut.exact[row] = exact ? 1 : 0;
    }
  }
  return cut;
}
