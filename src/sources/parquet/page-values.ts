import { copyBytes } from "../../events/arrays.js";
import { type FlatColumn, MISSING } from "../../events/columns.js";

export type PhysicalType = "INT32" | "INT64" | "BYTE_ARRAY";

export function damaged(what: string): Error {
  return new Error(`its data is damaged (${what})`);
}

/** Decodes Parquet's mix of repeated and bit-packed runs. Every value must be below `limit`. */
export function decodeRuns(bytes: Buffer, width: number, count: number, limit: number): Int32Array {
  const values = new Int32Array(count);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;
  for (let done = 0; done < count; ) {
    let header = 0;
    for (let scale = 1, more = true; more; scale *= 128) {
      if (at >= bytes.length || scale > 2 ** 28) throw damaged("a page ends too soon");
      header += (bytes[at] & 0x7f) * scale;
      more = bytes[at++] >= 0x80;
    }
    const isPacked = header % 2 === 1;
    const end = Math.min(count, done + (isPacked ? 4 * (header - 1) : header / 2));
    const runBytes = Math.ceil((isPacked ? (end - done) * width : width) / 8);
    if (at + runBytes > bytes.length) throw damaged("a page ends too soon");
    let largest = 0;
    if (isPacked) {
      largest = unpack(view, at, width, values, done, end);
    } else if (width > 0) {
      largest = bytes.readUIntLE(at, runBytes);
      values.fill(largest, done, end);
    }
    if (largest >= limit && end > done) throw damaged("a dictionary code is out of range");
    at += runBytes;
    done = end;
  }
  return values;
}

/** Returns the largest value. */
function unpack(view: DataView, start: number, width: number, values: Int32Array, from: number, to: number): number {
  let largest = 0;
  // Four bytes hold any value of up to 25 bits, wherever it starts.
  if (width <= 25 && (to - from) * width < 2 ** 30 && start + (((to - from) * width) >> 3) + 4 <= view.byteLength) {
    const mask = (1 << width) - 1;
    for (let index = from, bit = 0; index < to; index++, bit += width) {
      const value = (view.getInt32(start + (bit >> 3), true) >>> (bit & 7)) & mask;
      values[index] = value;
      if (value > largest) largest = value;
    }
    return largest;
  }
  for (let index = from, at = start, held = 0, heldBits = 0; index < to; index++) {
    for (; heldBits < width; heldBits += 8) held += view.getUint8(at++) * 2 ** heldBits;
    values[index] = held % 2 ** width;
    largest = Math.max(largest, held % 2 ** width);
    held = Math.floor(held / 2 ** width);
    heldBits -= width;
  }
  return largest;
}

/** Decodes `length` rows of plain values. Where `defined` is 0, a row is null and has no value in `bytes`. */
export function decodePlain(bytes: Buffer, type: PhysicalType, length: number, defined?: Int32Array): FlatColumn {
  if (!defined && length * 4 > bytes.length) throw damaged("a page ends too soon");
  const states = defined && new Uint8Array(defined.map((level) => (level === 0 ? MISSING : 0)));
  if (type === "BYTE_ARRAY") return { kind: "text", length, states, ...decodeTexts(bytes, length, states) };
  const words = new Int32Array(2 * length);
  if (type === "INT64" && !states) {
    if (bytes.copy(new Uint8Array(words.buffer)) < words.byteLength) throw damaged("a page ends too soon");
    return { kind: "integer", length, words };
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const valueBytes = type === "INT64" ? 8 : 4;
  for (let row = 0, at = 0; row < length; row++) {
    if (states?.[row]) continue;
    words[2 * row] = view.getInt32(at, true);
    words[2 * row + 1] = valueBytes === 8 ? view.getInt32(at + 4, true) : words[2 * row] >> 31;
    at += valueBytes;
  }
  return { kind: "integer", length, words, states };
}

function decodeTexts(page: Buffer, length: number, states?: Uint8Array): { offsets: Int32Array; bytes: Uint8Array } {
  const view = new DataView(page.buffer, page.byteOffset, page.length);
  const offsets = new Int32Array(length + 1);
  const bytes = new Uint8Array(page.length);
  for (let row = 0, at = 0; row < length; row++) {
    offsets[row + 1] = offsets[row];
    if (states?.[row]) continue;
    const end = at + 4 + view.getUint32(at, true);
    if (end > page.length) throw damaged("a page ends too soon");
    copyBytes(page, at + 4, end, bytes, offsets[row]);
    offsets[row + 1] += end - at - 4;
    at = end;
  }
  return { offsets, bytes };
}
