import { Command } from "commander";
import type { ColumnNames } from "../events/roles.js";
import type { Schema } from "../export/schemas.js";
import type { RankOptions } from "../jobs/rank.js";
import { addFlags, SHARED_FLAGS as flag } from "./flags.js";
import { showRanking } from "./show-ranking.js";
import { describeRejects, describeTotals, plural, say, secondsSinceStart, warn, withProgressBar } from "./terminal.js";

interface RankFlags extends Omit<RankOptions, "columns"> {
  schema: Schema;
  column?: ColumnNames;
  json?: boolean;
}

export function rankCommand(): Command {
  return addFlags(new Command("rank").description("rank the items at each location in some files"), [
    flag.inputA(),
    flag.inputB(),
    flag.output(),
    flag.topX(),
    flag.schema(),
    flag.column(),
    flag.dedupeKey(),
    flag.maxItems("no limit"),
    flag.locationType(),
    flag.encoding(),
    flag.strict(),
    flag.rejects("OUTPUT.rejects.csv"),
    flag.threads(),
    flag.json(),
  ]).action(rank);
}

async function rank(flags: RankFlags): Promise<void> {
  const { rankFiles } = await import("../jobs/rank.js");
  const { ranking, totals, firstReject, rejectsFile } = await withProgressBar((onProgress) =>
    rankFiles({ ...flags, columns: flags.column, onProgress }, warn),
  );
  const { output } = flags;
  const locations = ranking.locationIds.length;
  const seconds = secondsSinceStart();
  await showRanking(ranking, { ...totals, locations, output, rejectsFile, seconds }, flags);

  say(`Read ${describeTotals(totals)}.`);
  for (const line of describeRejects(totals)) say(line);
  if (rejectsFile) say(`  They are listed in ${rejectsFile}.`);
  else if (firstReject) say(`  The first is ${firstReject}. To list them all, pass --rejects FILE.`);
  say(
    `Ranked ${plural(locations, "location")}${output === undefined ? "" : ` into ${output}`} in ${seconds.toFixed(2)} s.`,
  );
}
