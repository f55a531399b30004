import { Command } from "commander";
import type { Schema } from "../export/schemas.js";
import type { RankOptions } from "../jobs/rank.js";
import { addFlags, type Flags, SHARED_FLAGS as flag } from "./flags.js";
import { showRanking } from "./show-ranking.js";
import { describeTotals, plural, say, sayRejects, secondsSinceStart, warn, withProgressBar } from "./terminal.js";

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

async function rank(flags: Flags<RankOptions> & { schema: Schema }): Promise<void> {
  const { rankFiles } = await import("../jobs/rank.js");
  const { ranking, totals, firstReject, rejectsFile } = await withProgressBar((onProgress) =>
    rankFiles({ ...flags, columns: flags.column, onProgress }, warn),
  );
  const { output } = flags;
  const locations = ranking.locationIds.length;
  const seconds = secondsSinceStart();
  await showRanking(ranking, { ...totals, locations, output, rejectsFile, seconds }, flags);

  say(`Read ${describeTotals(totals)}.`);
  sayRejects({ totals, firstReject, rejectsFile });
  say(
    `Ranked ${plural(locations, "location")}${output === undefined ? "" : ` into ${output}`} in ${seconds.toFixed(2)} s.`,
  );
}
