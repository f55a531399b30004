import type { ColumnNames } from "../events/roles.js";
import { listFiles } from "../sources/files/list-files.js";
import { type LocationNames, readLocations } from "../sources/files/read-locations.js";
import { ReaderPool } from "../sources/files/reader-pool.js";
import { checkEncoding } from "../sources/text/to-utf8.js";
import type { Warn } from "./open-store.js";

export interface NameOptions {
  inputB?: string;
  columns?: ColumnNames;
  encoding?: string;
}

/** The location table, if there is one. `outputs` are files that the job will write, which it may not read. */
export async function loadLocationNames(
  options: NameOptions,
  warn: Warn,
  outputs: string[] = [],
): Promise<LocationNames | undefined> {
  if (options.inputB === undefined) return undefined;
  if (options.encoding !== undefined) await checkEncoding(options.encoding);
  const files = await listFiles([options.inputB], outputs);
  const pool = new ReaderPool(1, warn);
  try {
    return await readLocations(pool, files, options);
  } finally {
    await pool.close();
  }
}
