export interface Field {
  name: string;
  type: "int64" | "int32" | "text" | "boolean";
}

export type Value = bigint | number | string | boolean;

/** What a writer takes. Rows come in chunks, each a list of columns, so that a large table is never held whole. */
export interface OutputTable {
  fields: Field[];
  chunks: Iterable<Value[][]>;
  /** Kept by formats that have a place for it. */
  metadata?: Record<string, string>;
}
