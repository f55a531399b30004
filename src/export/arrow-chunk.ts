import {
  type Batch,
  batchType,
  bool,
  Column,
  type DataType,
  int32,
  int64,
  tableFromColumns,
  tableToIPC,
  utf8,
} from "@uwdata/flechette";
import { copyBytes } from "../events/arrays.js";
import { writeInteger } from "../events/ids.js";
import type { Chunk, Field, OutputColumn } from "./output-table.js";

// The buffers are filled here because flechette's builders take a value at a time, which is several times slower.

interface ArrowParts {
  type: DataType;
  values: ArrayBufferView;
  offsets?: Int32Array;
}

function textParts({ values, codes }: OutputColumn, rows: number): ArrowParts {
  const texts = Array.from(values, String);
  const joined = texts.join("");
  const bytes = Buffer.from(joined);
  const starts = new Int32Array(texts.length + 1);
  for (let at = 0; at < texts.length; at++) {
    starts[at + 1] = starts[at] + (bytes.length === joined.length ? texts[at].length : Buffer.byteLength(texts[at]));
  }
  if (!codes) return { type: utf8(), values: bytes, offsets: starts };
  const offsets = new Int32Array(rows + 1);
  for (let row = 0; row < rows; row++) offsets[row + 1] = offsets[row] + starts[codes[row] + 1] - starts[codes[row]];
  const spelt = new Uint8Array(offsets[rows]);
  for (let row = 0; row < rows; row++)
    copyBytes(bytes, starts[codes[row]], starts[codes[row] + 1], spelt, offsets[row]);
  return { type: utf8(), values: spelt, offsets };
}

function int64Parts({ values, codes }: OutputColumn, rows: number): ArrowParts {
  const integers = new BigInt64Array(rows);
  const words = new Int32Array(integers.buffer);
  for (let row = 0; row < rows; row++) {
    const value = values[codes ? codes[row] : row];
    if (typeof value === "number") writeInteger(value, words, 2 * row);
    else integers[row] = value as bigint;
  }
  return { type: int64(), values: integers };
}

function int32Parts({ values }: OutputColumn): ArrowParts {
  return { type: int32(), values: new Int32Array(values as ArrayLike<number>) };
}

function booleanParts({ values }: OutputColumn, rows: number): ArrowParts {
  const bits = new Uint8Array(Math.ceil(rows / 8));
  for (let row = 0; row < rows; row++) if (values[row]) bits[row >> 3] |= 1 << (row & 7);
  return { type: bool(), values: bits };
}

const PARTS_OF = { text: textParts, int64: int64Parts, int32: int32Parts, boolean: booleanParts };

/** One chunk as an Arrow IPC stream. */
export function toArrowIpc(fields: Field[], { rows, columns }: Chunk): Uint8Array {
  const named = fields.map(({ name, type }, at) => {
    const parts = PARTS_OF[type](columns[at], rows);
    const ArrowBatch = batchType(parts.type) as new (parts: object) => Batch<unknown>;
    const batch = new ArrowBatch({ ...parts, length: rows, nullCount: 0, validity: new Uint8Array(0) });
    return [name, new Column([batch], parts.type)];
  });
  return tableToIPC(tableFromColumns(Object.fromEntries(named)), { format: "stream" }) as Uint8Array;
}
