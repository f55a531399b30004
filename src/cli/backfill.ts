import { Command } from "commander";
import type { BackfillOptions } from "../jobs/backfill.js";
import {
  addFlags,
  type Flags,
  SHARED_FLAGS as flag,
  settingFlags,
  storeFlags,
  timeFlags,
  wholeNumberFlag,
} from "./flags.js";
import {
  describeTotals,
  plural,
  print,
  say,
  sayRejects,
  secondsSinceStart,
  warn,
  withProgressBar,
} from "./terminal.js";

export function backfillCommand(): Command {
  return addFlags(new Command("backfill").description("replay files into a namespace; safe to kill and to run again"), [
    flag.inputA(),
    ...storeFlags(),
    wholeNumberFlag("--rate <n>", "the most records to send in a second (default: no cap)", 1, 1e9),
    flag.column(),
    ...settingFlags(),
    ...timeFlags(),
    flag.encoding(),
    flag.strict(),
    flag.rejects("none"),
    flag.threads(),
    flag.json(),
    // So that one set of flags can serve backfill and snapshot.
    ...[flag.inputB(), flag.topX(), flag.schema(), flag.join()].map((option) => option.hideHelp()),
  ]).action(run);
}

async function run(flags: Flags<BackfillOptions>): Promise<void> {
  const { backfill } = await import("../jobs/backfill.js");
  const outcome = await withProgressBar(
    (onProgress) => backfill({ ...flags, columns: flags.column, onProgress }, warn),
    true,
  );
  const { totals, skipped, files, rejectsFile } = outcome;
  const { namespace } = flags;
  const seconds = secondsSinceStart();
  if (flags.json) await print(`${JSON.stringify({ ...totals, skipped, files, namespace, rejectsFile, seconds })}\n`);
  if (skipped > 0) say(`Skipped ${plural(skipped, "record")} that the namespace already had from these files.`);
  say(`Read ${describeTotals(totals)}.`);
  // Another backfill would skip them.
  sayRejects(outcome, "run geotop rank on these files with --rejects FILE");
  say(`Backfilled ${plural(files, "file")} into namespace "${namespace}" in ${seconds.toFixed(2)} s.`);
}
