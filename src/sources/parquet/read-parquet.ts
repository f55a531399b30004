import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import type { ParquetFile, RecordBatch } from "parquet-wasm/node";
import { GeotopError } from "../../errors.js";
import type { Table } from "../../events/columns.js";
import { MAX_BLOCK_BYTES } from "../../events/limits.js";
import { parquetWasm } from "../../parquet-wasm.js";
import { decodeArrow, locateFields, tablesOf } from "../arrow/arrow-tables.js";
import type { ReadRequest } from "../reader.js";

/** Rows that one thread reads: whole row groups, or a stretch of one very large group. */
export interface ParquetSlice {
  rowGroups: number[];
  skippedRows: number;
  rows: number;
}

const MAGIC = "PAR1";
const ENCRYPTED_MAGIC = "PARE";
const MIN_SLICE_ROWS = 100_000;
const MAX_SLICE_ROWS = 2 ** 21;
/** Each stretch of a row group fetches the whole group, so there are never many. */
const MAX_SLICES_PER_GROUP = 16;

/** The part of Blob that parquet-wasm calls. Node 20's `openAsBlob` gets offsets past 2 GiB wrong, and copies twice. */
class FileRange {
  constructor(
    private readonly descriptor: number,
    private readonly start: number,
    readonly size: number,
  ) {}

  slice(start: number, end: number): FileRange {
    return new FileRange(this.descriptor, this.start + start, Math.max(0, Math.min(end, this.size) - start));
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    const bytes = Buffer.allocUnsafeSlow(this.size);
    for (let done = 0; done < this.size; ) {
      const count = readSync(this.descriptor, bytes, done, this.size - done, this.start + done);
      if (count === 0) throw new Error("it became shorter while it was being read");
      done += count;
    }
    return bytes.buffer;
  }
}

interface OpenParquet {
  file: ParquetFile;
  /** The wanted columns, as the file spells them. */
  columns: string[];
  close(): void;
}

async function openParquet(path: string, request: ReadRequest): Promise<OpenParquet> {
  const descriptor = openSync(path, "r");
  try {
    const whole = new FileRange(descriptor, 0, fstatSync(descriptor).size);
    const ending = Buffer.from(await whole.slice(Math.max(4, whole.size - 4), whole.size).arrayBuffer()).toString();
    if (ending === ENCRYPTED_MAGIC) throw new Error("it is encrypted");
    if (ending !== MAGIC) throw new Error("its footer is missing, so it is truncated or still being written");
    const file = await parquetWasm().ParquetFile.fromFile(whole as unknown as Blob);
    const { schema } = decodeArrow(file.schema().intoIPCStream());
    const columns = new Set(locateFields(schema, request).map((index) => schema.fields[index].name));
    const close = (): void => {
      file.free();
      closeSync(descriptor);
    };
    return { file, columns: [...columns], close };
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

/** Checks the file's footer and columns, and cuts it into slices in row order. */
export async function sliceParquet(path: string, request: ReadRequest): Promise<ParquetSlice[]> {
  const { file, columns, close } = await openParquet(path, request);
  try {
    const slices: ParquetSlice[] = [];
    for (const [rowGroup, rows] of rowGroupSizes(file, columns, request.source).entries()) {
      const last = slices.at(-1);
      if (rows === 0) continue;
      if (last && last.skippedRows === 0 && last.rows < MIN_SLICE_ROWS && rows < MIN_SLICE_ROWS) {
        last.rowGroups.push(rowGroup);
        last.rows += rows;
        continue;
      }
      const step = Math.max(MAX_SLICE_ROWS, Math.ceil(rows / MAX_SLICES_PER_GROUP));
      for (let skippedRows = 0; skippedRows < rows; skippedRows += step) {
        slices.push({ rowGroups: [rowGroup], skippedRows, rows: Math.min(step, rows - skippedRows) });
      }
    }
    return slices;
  } finally {
    close();
  }
}

function rowGroupSizes(file: ParquetFile, columns: string[], source: string): number[] {
  const metadata = file.metadata();
  const groups = metadata.rowGroups();
  metadata.free();
  return groups.map((group) => {
    let bytes = 0;
    for (const chunk of group.columns()) {
      if (columns.includes(chunk.columnPath()[0])) bytes += chunk.compressedSize();
      chunk.free();
    }
    if (bytes > MAX_BLOCK_BYTES) {
      throw new GeotopError(
        "LIMIT",
        `${source} has a row group of over 2 GiB. Write it again with smaller row groups.`,
      );
    }
    const rows = group.numRows();
    group.free();
    return rows;
  });
}

export async function* readParquet(path: string, slice: ParquetSlice, request: ReadRequest): AsyncGenerator<Table> {
  const { file, columns, close } = await openParquet(path, request);
  try {
    const { rowGroups, skippedRows: offset, rows: limit } = slice;
    const stream = await file.stream({ rowGroups, columns, offset, limit, batchSize: request.batchRows });
    let rows = 0;
    for await (const batch of stream as AsyncIterable<RecordBatch>) {
      rows += batch.numRows;
      yield* tablesOf(decodeArrow(batch.intoIPCStream()), request);
    }
    if (rows !== slice.rows) throw new Error(`its footer promises ${slice.rows} rows where there are ${rows}`);
  } finally {
    close();
  }
}
