export interface Field {
  name: string;
  type: "int64" | "int32" | "text" | "boolean";
}

export type Value = bigint | number | string | boolean;

/** Row `i` is `values[codes[i]]`, or `values[i]` if there are no codes. A writer converts each value once. */
export interface OutputColumn {
  values: ArrayLike<bigint | number | string>;
  codes?: Int32Array;
}

export interface Chunk {
  rows: number;
  columns: OutputColumn[];
}

/** What a writer takes. Rows come in chunks, so that a large table is never held whole in its output form. */
export interface OutputTable {
  fields: Field[];
  chunks: Iterable<Chunk>;
  /** Kept by formats that have a place for it. */
  metadata?: Record<string, string>;
}

/** A chunk's rows, with each value passed through `convert`. */
export function rowsOf<T>(
  fields: Field[],
  { rows, columns }: Chunk,
  convert: (value: Value, field: Field) => T,
): T[][] {
  const converted = fields.map((field, at) =>
    Array.from(columns[at].values, (value) => {
      if (field.type === "boolean") return convert(Boolean(value), field);
      return convert(field.type === "text" ? String(value) : value, field);
    }),
  );
  return Array.from({ length: rows }, (_, row) =>
    converted.map((values, at) => values[columns[at].codes?.[row] ?? row]),
  );
}
