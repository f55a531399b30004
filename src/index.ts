import type { Totals } from "./events/totals.js";
import type { RankedRow } from "./export/ranked-rows.js";
import { type RankOptions, rankFiles } from "./jobs/rank.js";

export { GeotopError } from "./errors.js";
export type { RankedRow, RankOptions };

export interface RankResult extends Totals {
  /** Sorted by location id, then rank. */
  rows: RankedRow[];
  warnings: string[];
  /** The file that lists the unusable records, if one was written. */
  rejectsFile?: string;
}

/** Ranks the items at each location in some files, counting each detection once. It prints nothing. */
export async function rank(options: RankOptions): Promise<RankResult> {
  const warnings: string[] = [];
  const { rows, totals, rejectsFile } = await rankFiles(options, (warning) => warnings.push(warning));
  return { ...totals, rows: [...rows], warnings, rejectsFile };
}
