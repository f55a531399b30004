import type { Batch } from "../../events/batch.js";
import { mix32 } from "../../events/hash.js";

const SEGMENT_BITS = 12;
const FIRST_SLOTS = 16;
const BLOCK_ROWS = 256;
const NO_SLOTS = new Int32Array(0);

/**
 * An open-addressing hash table in 4,096 segments. Each grows alone, so no array nears its size limit and growth
 * never holds two copies of the whole. A slot's first word is its hash, and its last is never 0.
 */
class SegmentedTable {
  readonly segments: Int32Array[] = new Array(1 << SEGMENT_BITS).fill(NO_SLOTS);
  private readonly sizes = new Int32Array(1 << SEGMENT_BITS);

  constructor(private readonly slotWords: number) {}

  /** The segment, with room for one more entry. */
  open(segment: number): Int32Array {
    const slots = this.segments[segment];
    return this.sizes[segment] * this.slotWords * 4 < slots.length * 3 ? slots : this.grow(segment);
  }

  added(segment: number): void {
    this.sizes[segment]++;
  }

  private grow(segment: number): Int32Array {
    const { slotWords } = this;
    const old = this.segments[segment];
    const slots = new Int32Array(Math.max(2 * old.length, FIRST_SLOTS * slotWords));
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += slotWords) {
      if (old[from + slotWords - 1] === 0) continue;
      let to = Math.imul(old[from], slotWords) & mask;
      while (slots[to + slotWords - 1] !== 0) to = (to + slotWords) & mask;
      for (let word = 0; word < slotWords; word++) slots[to + word] = old[from + word];
    }
    this.segments[segment] = slots;
    return slots;
  }
}

/**
 * An exact set of dedupe keys. One 8-byte slot serves a run of 16 neighbouring integers: their shared 60 bits are
 * scrambled one-to-one into a segment (12), a hash (32) and a tag (16), beside one bit for each of the 16.
 * So dense ids cost about a byte each and scattered ones a slot each, with nothing to choose or convert.
 */
export class SeenSet {
  /** Takes the reads that warm the cache, so that the compiler cannot drop them. */
  touched = 0;
  private readonly integers = new SegmentedTable(2);
  private readonly hashes = new SegmentedTable(4);
  private readonly blockHashes = new Int32Array(BLOCK_ROWS);
  private readonly blockPlaces = new Int32Array(BLOCK_ROWS);

  /** Adds the batch's keys, and returns the rows whose key was new. */
  addAll({ rows, ids, idTails }: Pick<Batch, "rows" | "ids" | "idTails">): Int32Array {
    const fresh = new Int32Array(rows);
    let count = 0;
    for (let start = 0; start < rows; start += BLOCK_ROWS) {
      const end = Math.min(rows, start + BLOCK_ROWS);
      this.locate(ids, idTails, start, end);
      for (let row = start; row < end; row++) {
        const added =
          idTails !== undefined && idTails[2 * row + 1] !== 0
            ? this.addHash(ids, idTails, 2 * row)
            : this.addInteger(this.blockHashes[row - start], this.blockPlaces[row - start], ids[2 * row] & 15);
        fresh[count] = row;
        if (added) count++;
      }
    }
    return fresh.subarray(0, count);
  }

  /** Scrambles a block's integers and reads each key's first slot, so that the cache misses overlap. */
  private locate(ids: Int32Array, idTails: Int32Array | undefined, start: number, end: number): void {
    const { blockHashes, blockPlaces } = this;
    for (let row = start; row < end; row++) {
      const high = ids[2 * row + 1];
      const hash = mix32(((ids[2 * row] >>> 4) | (high << 28)) ^ Math.imul(high >>> 4, 0x9e3779b1));
      blockHashes[row - start] = hash;
      blockPlaces[row - start] = (high ^ Math.imul(hash, 0x85ebca6b)) >>> 4;
    }
    let touched = 0;
    for (let row = start; row < end; row++) {
      const isHash = idTails !== undefined && idTails[2 * row + 1] !== 0;
      const slots = isHash
        ? this.hashes.segments[ids[2 * row + 1] >>> (32 - SEGMENT_BITS)]
        : this.integers.segments[blockPlaces[row - start] >>> 16];
      const at = isHash ? ids[2 * row] << 2 : blockHashes[row - start] << 1;
      if (slots.length > 0) touched ^= slots[at & (slots.length - 1)];
    }
    this.touched = touched;
  }

  private addInteger(hash: number, place: number, member: number): boolean {
    const slots = this.integers.open(place >>> 16);
    const mask = slots.length - 1;
    const tag = place << 16;
    const bit = 1 << member;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const held = slots[at + 1];
      if (held === 0) {
        slots[at] = hash;
        slots[at + 1] = tag | bit;
        this.integers.added(place >>> 16);
        return true;
      }
      if (slots[at] === hash && (held & ~0xffff) === tag) {
        slots[at + 1] = held | bit;
        return (held & bit) === 0;
      }
    }
  }

  private addHash(ids: Int32Array, idTails: Int32Array, word: number): boolean {
    const segment = ids[word + 1] >>> (32 - SEGMENT_BITS);
    const slots = this.hashes.open(segment);
    const mask = slots.length - 1;
    let at = (ids[word] << 2) & mask;
    for (; slots[at + 3] !== 0; at = (at + 4) & mask) {
      if (slots[at] !== ids[word] || slots[at + 1] !== ids[word + 1]) continue;
      if (slots[at + 2] === idTails[word] && slots[at + 3] === idTails[word + 1]) return false;
    }
    slots[at] = ids[word];
    slots[at + 1] = ids[word + 1];
    slots[at + 2] = idTails[word];
    slots[at + 3] = idTails[word + 1];
    this.hashes.added(segment);
    return true;
  }
}
