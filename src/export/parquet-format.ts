import { ReadableStream } from "node:stream/web";
import {
  bool,
  columnFromArray,
  type DataType,
  int32,
  int64,
  tableFromColumns,
  tableToIPC,
  utf8,
} from "@uwdata/flechette";
import type { RecordBatch } from "parquet-wasm/node";
import { parquetWasm } from "../parquet-wasm.js";
import type { Field, OutputTable, Value } from "./output-table.js";

const ARROW_TYPES: Record<Field["type"], DataType> = { int64: int64(), int32: int32(), text: utf8(), boolean: bool() };
const ROW_GROUP_ROWS = 500_000;

function toIpc(fields: Field[], columns: Value[][]): Uint8Array {
  const named = fields.map(({ name, type }, at) => [name, columnFromArray(columns[at], ARROW_TYPES[type])] as const);
  return tableToIPC(tableFromColumns(Object.fromEntries(named)), { format: "stream" }) as Uint8Array;
}

export async function* parquetBytes({ fields, chunks, metadata = {} }: OutputTable): AsyncGenerator<Uint8Array> {
  const { Compression, Table, transformParquetStream, WriterPropertiesBuilder, writeParquet } = parquetWasm();
  const properties = new WriterPropertiesBuilder()
    .setCompression(Compression.SNAPPY)
    .setMaxRowGroupSize(ROW_GROUP_ROWS)
    .setKeyValueMetadata(new Map(Object.entries(metadata)))
    .build();

  function* recordBatches(): Generator<RecordBatch> {
    for (const columns of chunks) {
      const table = Table.fromIPCStream(toIpc(fields, columns));
      yield* table.recordBatches();
      table.free();
    }
  }

  const batches = recordBatches();
  let next = batches.next();
  if (next.done) {
    // The streaming writer takes its schema from the first batch.
    const noRows = fields.map(() => []);
    yield writeParquet(Table.fromIPCStream(toIpc(fields, noRows)), properties);
    return;
  }
  const source = new ReadableStream<RecordBatch>({
    pull(controller): void {
      if (next.done) controller.close();
      else controller.enqueue(next.value);
      next = batches.next();
    },
  });
  yield* (await transformParquetStream(source, properties)) as AsyncIterable<Uint8Array>;
}
