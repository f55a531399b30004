import { GeotopError } from "../errors.js";
import type { LocationType } from "../events/encode-batch.js";
import type { Field, OutputTable, Value } from "./output-table.js";
import type { RankedRow, RankedRows } from "./ranked-rows.js";

export const SCHEMAS = ["full", "ids", "htx", "names"] as const;
export type Schema = (typeof SCHEMAS)[number];

interface SchemaField extends Field {
  from: keyof RankedRow;
}

function field(from: keyof RankedRow, type: Field["type"], name: string = from): SchemaField {
  return { name, type, from };
}

const LOCATION_ID = "geographical_location_oid";
const LOCATION_NAME = field("geographical_location", "text");
const RANK = field("item_rank", "int32");
const ITEM = field("item_name", "text");

// All but `full` copy what existing Spark jobs write, misleading names included.
function fieldsOf(schema: Schema, locationType: LocationType): SchemaField[] {
  const id = field(LOCATION_ID, locationType);
  const bounds = [field("item_count", "int64"), field("count_error", "int64"), field("rank_exact", "boolean")];
  return {
    full: [id, LOCATION_NAME, RANK, ITEM, ...bounds],
    ids: [id, RANK, ITEM],
    htx: [{ ...id, name: "geographical_location" }, field("item_rank", "text"), ITEM],
    names: [LOCATION_NAME, field("item_rank", "text", "item_count"), ITEM],
  }[schema];
}

const CHUNK_ROWS = 16_384;

function* chunksOf(rows: Iterable<RankedRow>, fields: SchemaField[]): Generator<Value[][]> {
  const columnsOf = (chunk: RankedRow[]): Value[][] =>
    fields.map(({ from, type }) => chunk.map((row) => (type === "text" ? String(row[from]) : row[from])));
  let chunk: RankedRow[] = [];
  for (const row of rows) {
    if (chunk.push(row) < CHUNK_ROWS) continue;
    yield columnsOf(chunk);
    chunk = [];
  }
  if (chunk.length > 0) yield columnsOf(chunk);
}

export function checkSchemaHolds(schema: Schema, locationType: LocationType): void {
  if (locationType === "int64" || (schema !== "ids" && schema !== "htx")) return;
  throw new GeotopError(
    "BAD_OUTPUT",
    `The ${schema} schema holds only integer location ids, and these are text. Use --schema full or names.`,
  );
}

export function layOut(rows: RankedRows, schema: Schema): OutputTable {
  checkSchemaHolds(schema, rows.locationType);
  const fields = fieldsOf(schema, rows.locationType);
  return { fields, chunks: { [Symbol.iterator]: () => chunksOf(rows, fields) } };
}
