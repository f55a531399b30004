import type { Totals } from "./events/totals.js";
import { objectsOf } from "./export/output-table.js";
import { layOut } from "./export/schemas.js";
import { type RankOptions, rankFiles } from "./jobs/rank.js";

export { GeotopError } from "./errors.js";
export type { RankOptions };

/** One line of a ranking, with the columns of the `full` layout. */
export interface RankedRow {
  /** Text if any location's id is text. */
  geographical_location_oid: bigint | string;
  geographical_location: string;
  item_rank: number;
  item_name: string;
  /** The true count lies between `item_count` and `item_count + count_error`. */
  item_count: number;
  count_error: number;
  /** Whether it is proven that this item holds this rank. */
  rank_exact: boolean;
}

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
  const { ranking, totals, rejectsFile } = await rankFiles(options, (warning) => warnings.push(warning));
  const rows = objectsOf(layOut(ranking, "full")) as unknown as RankedRow[];
  return { ...totals, rows, warnings, rejectsFile };
}
