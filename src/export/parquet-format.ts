import { ReadableStream } from "node:stream/web";
import type { RecordBatch } from "parquet-wasm/node";
import { parquetWasm } from "../parquet-wasm.js";
import { toArrowIpc } from "./arrow-chunk.js";
import type { OutputTable } from "./output-table.js";

const ROW_GROUP_ROWS = 500_000;

export async function* parquetBytes({ fields, chunks, metadata = {} }: OutputTable): AsyncGenerator<Uint8Array> {
  const { Compression, Table, transformParquetStream, WriterPropertiesBuilder, writeParquet } = parquetWasm();
  const properties = new WriterPropertiesBuilder()
    .setCompression(Compression.SNAPPY)
    .setMaxRowGroupSize(ROW_GROUP_ROWS)
    .setKeyValueMetadata(new Map(Object.entries(metadata)))
    .build();

  function* recordBatches(): Generator<RecordBatch> {
    for (const chunk of chunks) {
      const table = Table.fromIPCStream(toArrowIpc(fields, chunk));
      yield* table.recordBatches();
      table.free();
    }
  }

  const batches = recordBatches();
  let next = batches.next();
  if (next.done) {
    // The streaming writer takes its schema from the first batch.
    const noRows = { rows: 0, columns: fields.map(() => ({ values: [] })) };
    yield writeParquet(Table.fromIPCStream(toArrowIpc(fields, noRows)), properties);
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
