import { Command, Option } from "commander";
import { MAX_LOCATION_ROWS } from "../events/limits.js";
import { OUTPUT_FORMATS } from "../export/write-table.js";
import type { GenerateOptions } from "../jobs/generate.js";
import { addFlags, numberFlag, SHARED_FLAGS, wholeNumberFlag } from "./flags.js";
import { plural, print, say } from "./terminal.js";

export function generateCommand(): Command {
  return addFlags(new Command("generate").description("write seeded sample detections and locations"), [
    new Option("-o, --output-dir <dir>", "where dataset_a and dataset_b go").default("sample"),
    new Option("--format <format>", "of both files").choices(OUTPUT_FORMATS).default("parquet"),
    wholeNumberFlag("--rows <n>", "detections, duplicates included", 0, 4_000_000_000).default(1_000_000),
    wholeNumberFlag("--locations <n>", "locations", 1, MAX_LOCATION_ROWS).default(10_000),
    wholeNumberFlag("--items <n>", "distinct item names", 1, 1_000_000_000).default(200),
    numberFlag("--duplicate-rate <share>", "share of rows that repeat a recent detection", 0, 1).default(0.15),
    numberFlag("--skew <exponent>", "Zipf exponent of locations and items; 0 is even", 0, 10).default(1),
    wholeNumberFlag("--seed <n>", "the same seed gives the same data", 0, 2 ** 32 - 1).default(1),
    SHARED_FLAGS.json(),
  ]).action(generate);
}

async function generate(flags: GenerateOptions & { json?: boolean }): Promise<void> {
  const { generateFiles } = await import("../jobs/generate.js");
  const { datasetA, datasetB, distinct } = await generateFiles(flags);
  const duplicates = flags.rows - distinct;
  say(`Wrote ${plural(flags.rows, "detection")} with ${plural(duplicates, "duplicate")} to ${datasetA}.`);
  say(`Wrote ${plural(flags.locations, "location")} to ${datasetB}.`);
  // The totals that ranking this data must give.
  const totals = { read: flags.rows, counted: distinct, duplicates, rejected: 0 };
  if (flags.json) await print(`${JSON.stringify({ ...totals, datasetA, datasetB })}\n`);
}
