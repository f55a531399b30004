import { withRoom } from "../events/arrays.js";
import type { Batch } from "../events/batch.js";
import { entryCount } from "../events/byte-list.js";
import { ByteTable } from "../events/byte-table.js";
import { type LocationId, locationIdOf } from "../events/ids.js";
import { type Aggregation, COUNT } from "./aggregation.js";
import { CellIndex, NO_CELL } from "./cell-index.js";
import { Cells } from "./cells.js";
import { IndexedHeap } from "./indexed-heap.js";
import { Overflow } from "./overflow.js";

export interface RankingSettings {
  /** Infinity for no limit. */
  maxItemsPerLocation: number;
  aggregation?: Aggregation;
}

export interface RankedItem {
  name: string;
  /** The true count lies between `count` and `count + error`. */
  count: number;
  error: number;
  score: number;
  /** Whether it is proven that this item holds this rank. */
  exact: boolean;
}

/** The columns of a batch that a ranking folds. */
export type Detections = Pick<Batch, "locations" | "locationKeys" | "items" | "itemNames" | "values">;

const BLOCK_ROWS = 256;
const UNCODED = -1;
// Flags of a location that takes more than a counter's increment.
const OVER_LIMIT = 1;
const WATCHED = 2;

/** Counters for each item at each location, and their top X. Locations are numbered in order of arrival. */
export class Ranking {
  /** Takes the reads that warm the cache, so that the compiler cannot drop them. */
  touched = 0;
  private readonly aggregation: Aggregation;
  private readonly maxItems: number;
  private readonly locationKeys = new ByteTable();
  private readonly index = new CellIndex();
  private readonly cells: Cells;
  private flags = new Uint8Array(64);
  private readonly overflows = new Map<number, Overflow>();
  private readonly leaders = new Map<number, IndexedHeap>();
  private readonly blockLocations = new Int32Array(BLOCK_ROWS);
  private readonly blockItems = new Int32Array(BLOCK_ROWS);

  constructor({ maxItemsPerLocation, aggregation = COUNT }: RankingSettings) {
    this.aggregation = aggregation;
    this.maxItems = maxItemsPerLocation;
    this.cells = new Cells(aggregation);
  }

  get locationCount(): number {
    return this.locationKeys.size;
  }

  /** How many distinct item names are in memory. */
  get nameCount(): number {
    return this.cells.names.size;
  }

  locationId(location: number): LocationId {
    return locationIdOf(this.locationKeys.bytesOf(location));
  }

  isOverLimit(location: number): boolean {
    return (this.flags[location] & OVER_LIMIT) !== 0;
  }

  /** Counts the given rows, in order. */
  fold(detections: Detections, rows: Int32Array): void {
    const locationOfCode = new Int32Array(entryCount(detections.locationKeys)).fill(UNCODED);
    const itemOfCode = new Int32Array(entryCount(detections.itemNames)).fill(UNCODED);
    for (let start = 0; start < rows.length; start += BLOCK_ROWS) {
      const block = rows.subarray(start, start + BLOCK_ROWS);
      this.translate(detections, block, locationOfCode, itemOfCode);
      this.touch(block.length);
      this.count(block, detections.values);
    }
    for (const item of itemOfCode) if (item !== UNCODED) this.cells.releaseName(item);
  }

  /** The location's best `x` items. It costs a pass over the location's items, unless the location is watched. */
  top(location: number, x: number): RankedItem[] {
    const { cells } = this;
    const kept = this.leaders.get(location);
    const leaders = (kept && kept.capacity >= x ? kept : this.select(location, x)).strongestFirst().slice(0, x);
    const proven = this.overflows.get(location)?.certify(leaders);
    return leaders.map((cell, rank) => ({
      name: cells.names.bytesOf(cells.items[cell]).toString(),
      count: cells.counts[cell],
      error: cells.error(cell),
      score: cells.score(cell),
      exact: proven ? proven[rank] : !this.isOverLimit(location),
    }));
  }

  /** Keeps the location's top-`x` heap current as counts rise, for a location that will be asked for again. */
  watch(location: number, x: number): void {
    if ((this.leaders.get(location)?.capacity ?? 0) >= x) return;
    this.leaders.set(location, this.select(location, x));
    this.flags[location] |= WATCHED;
  }

  private unwatch(location: number): void {
    this.leaders.delete(location);
    this.flags[location] &= ~WATCHED;
  }

  private select(location: number, x: number): IndexedHeap {
    const heap = new IndexedHeap(x, this.cells.ranksBelow);
    for (const cell of this.index.cellsOf(location)) heap.offer(cell);
    return heap;
  }

  /** From the batch's codes to the ranking's. Only entries that a counted row uses are taken in. */
  private translate(batch: Detections, block: Int32Array, locationOfCode: Int32Array, itemOfCode: Int32Array): void {
    const { locations, locationKeys, items, itemNames } = batch;
    const { blockLocations, blockItems } = this;
    for (let at = 0; at < block.length; at++) {
      const location = locations[block[at]];
      const item = items[block[at]];
      if (locationOfCode[location] === UNCODED) {
        const { bytes, offsets } = locationKeys;
        locationOfCode[location] = this.holdLocation(bytes, offsets[location], offsets[location + 1]);
      }
      if (itemOfCode[item] === UNCODED) {
        itemOfCode[item] = this.cells.holdName(itemNames.bytes, itemNames.offsets[item], itemNames.offsets[item + 1]);
      }
      blockLocations[at] = locationOfCode[location];
      blockItems[at] = itemOfCode[item];
    }
  }

  private holdLocation(bytes: Uint8Array, start: number, end: number): number {
    const known = this.locationKeys.size;
    const location = this.locationKeys.intern(bytes, start, end);
    if (location === known) {
      this.index.addLocation(location);
      this.flags = withRoom(this.flags, location + 1);
    }
    return location;
  }

  private touch(length: number): void {
    const { blockLocations, blockItems, index } = this;
    const { counts } = this.cells;
    let sum = 0;
    for (let at = 0; at < length; at++) sum += counts[index.touch(blockLocations[at], blockItems[at])];
    this.touched = sum;
  }

  private count(block: Int32Array, values: Float64Array | undefined): void {
    const { blockLocations, blockItems, index, cells, flags, aggregation } = this;
    for (let at = 0; at < block.length; at++) {
      const location = blockLocations[at];
      const item = blockItems[at];
      let cell = index.find(location, item);
      if (cell === NO_CELL) {
        if (index.size(location) >= this.maxItems) {
          this.countPastLimit(location, item);
          continue;
        }
        cell = cells.add(item);
        index.insert(location, item, cell);
      }
      cells.counts[cell]++;
      if (values !== undefined && !Number.isNaN(values[block[at]])) {
        aggregation.add(cells.state, cell * aggregation.initial.length, values[block[at]]);
      }
      if (flags[location] !== 0) this.reorder(location, cell);
    }
  }

  private reorder(location: number, cell: number): void {
    this.overflows.get(location)?.raise(cell);
    // Any other score may have fallen, which a heap of the leaders alone cannot follow.
    if (this.aggregation === COUNT) this.leaders.get(location)?.raise(cell);
    else this.unwatch(location);
  }

  private countPastLimit(location: number, item: number): void {
    this.flags[location] |= OVER_LIMIT;
    if (this.aggregation !== COUNT) return;
    if (this.overflowOf(location).admit(item) !== NO_CELL) this.unwatch(location);
  }

  private overflowOf(location: number): Overflow {
    let overflow = this.overflows.get(location);
    if (!overflow) {
      overflow = new Overflow(location, this.index, this.cells);
      this.overflows.set(location, overflow);
    }
    return overflow;
  }
}
