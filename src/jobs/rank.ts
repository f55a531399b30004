import { resolve } from "node:path";
import { GeotopError } from "../errors.js";
import type { Totals } from "../events/totals.js";
import { checkWritable } from "../export/atomic-file.js";
import { type JoinedRanking, joinRanking } from "../export/joined-ranking.js";
import { rejectsPathFor } from "../export/rejects-file.js";
import { layOut, SCHEMAS, type Schema } from "../export/schemas.js";
import { formatOf, writeTable } from "../export/write-table.js";
import { type InputFile, listFiles } from "../sources/files/list-files.js";
import { planFiles } from "../sources/files/plan-files.js";
import { readLocations } from "../sources/files/read-locations.js";
import type { ReaderPool } from "../sources/files/reader-pool.js";
import { MemoryStore } from "../store/memory/memory-store.js";
import type { Tally } from "../store/tally.js";
import { checkChoice, checkWholeNumber, MAX_TOP_X } from "./check-options.js";
import { checkFileInput, type FileInputOptions, RejectLog, readerPool, readOptions } from "./file-input.js";
import { rankingWarnings } from "./ranking-warnings.js";

export const DEFAULT_TOP_X = 10;

export interface RankOptions extends FileInputOptions {
  /** Location names: a file, folder or glob. Without it, every location is named `UNKNOWN`. */
  inputB?: string;
  /** Items to keep for each location. Default: 10. */
  topX?: number;
  /** A file to write the ranking to, in the format that its extension names. */
  output?: string;
  /** The layout of `output`. Default: `full`. */
  schema?: Schema;
}

export interface RankOutcome {
  ranking: JoinedRanking;
  totals: Totals;
  firstReject?: string;
  rejectsFile?: string;
}

/** The file job. `batchRows` never changes a result; tests vary it to show that. */
export async function rankFiles(
  options: RankOptions,
  warn: (message: string) => void,
  batchRows?: number,
): Promise<RankOutcome> {
  const { inputB, output, topX = DEFAULT_TOP_X, schema = "full", locationType } = options;
  const rejectsPath = options.rejects ?? (output === undefined ? undefined : rejectsPathFor(output));
  await checkFileInput(options);
  checkWholeNumber("topX", topX, 1, MAX_TOP_X);
  checkChoice("schema", schema, SCHEMAS);
  if (output !== undefined && rejectsPath !== undefined && resolve(output) === resolve(rejectsPath)) {
    throw new GeotopError("USAGE", "The output and the rejects file must differ.");
  }
  const ownFiles = [output, rejectsPath].filter((path) => path !== undefined);
  const detectionFiles = await listFiles([options.inputA].flat(), ownFiles);
  const locationFiles = inputB === undefined ? undefined : await listFiles([inputB], ownFiles);
  if (output !== undefined) formatOf(output);
  for (const path of ownFiles) await checkWritable(path);

  const pool = readerPool(options, warn);
  const rejects = new RejectLog(rejectsPath, options.strict);
  try {
    const names = locationFiles && (await readLocations(pool, locationFiles, options));
    const tally = await countFiles(pool, detectionFiles, rejects, options, batchRows);
    // The threads' memory can go back before the output needs its own.
    void pool.close();
    const ranking = joinRanking(tally.ranking, { topX, names, locationType });
    const table = layOut(ranking, schema);
    for (const warning of rankingWarnings(ranking, names)) warn(warning);
    if (output !== undefined) await writeTable(output, table);
    return { ranking, totals: tally.totals, firstReject: rejects.first, rejectsFile: await rejects.commit() };
  } finally {
    await pool.close();
    await rejects.discard();
  }
}

async function countFiles(
  pool: ReaderPool,
  files: InputFile[],
  rejects: RejectLog,
  options: RankOptions,
  batchRows: number | undefined,
): Promise<Tally> {
  const { dedupeKey = "detection", locationType, maxItemsPerLocation = Number.POSITIVE_INFINITY } = options;
  const reading = readOptions(options, batchRows);
  const parts = (await planFiles(pool, files, reading)).map((part) => ({
    ...part,
    settings: { dedupeKey, locationType },
  }));
  const totalBytes = parts.reduce((sum, part) => sum + part.bytes, 0);
  const store = new MemoryStore({ maxItemsPerLocation });
  let records = 0;
  let bytesDone = 0;
  for await (const { file, batch, bytes } of pool.run("batches", parts, reading)) {
    await rejects.record(file.path, batch);
    await store.append(file.realPath, batch);
    records += batch.to - batch.from;
    bytesDone += bytes;
    options.onProgress?.({ records, fraction: Math.min(1, bytesDone / totalBytes) });
  }
  rejects.checkAnyUsable();
  return store.read();
}
