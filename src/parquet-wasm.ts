import { createRequire } from "node:module";

type ParquetWasm = typeof import("parquet-wasm/node");

/** Loads the Parquet library on first use. `require` spares the scan that `import` makes of a CommonJS file. */
export function parquetWasm(): ParquetWasm {
  return createRequire(import.meta.url)("parquet-wasm/node");
}
