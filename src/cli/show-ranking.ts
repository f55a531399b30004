import type { JoinedRanking } from "../export/joined-ranking.js";
import type { OutputTable } from "../export/output-table.js";
import { layOut, type Schema } from "../export/schemas.js";
import { jsonText } from "../export/text-formats.js";
import { print } from "./terminal.js";

const SHORT_HEADINGS = ["id", "location", "rank", "item", "count", "error", "exact"];
const BOUND_COLUMNS = 2;

/** The `full` layout for a terminal: short headings, and no bounds unless some count has them. */
function forTerminal(ranking: JoinedRanking): OutputTable {
  const { fields, chunks } = layOut(ranking, "full");
  const count = fields.length - (ranking.overLimit.includes(true) ? 0 : BOUND_COLUMNS);
  return { fields: fields.slice(0, count).map((field, at) => ({ ...field, name: SHORT_HEADINGS[at] })), chunks };
}

interface Flags {
  schema: Schema;
  output?: string;
  json?: boolean;
}

/** Fills stdout: with the summary under `--json`, and with the ranking if no file took it. */
export async function showRanking(
  ranking: JoinedRanking,
  summary: object,
  { schema, output, json }: Flags,
): Promise<void> {
  if (json && output !== undefined) {
    await print(`${JSON.stringify(summary)}\n`);
  } else if (json) {
    await print(`${JSON.stringify(summary).slice(0, -1)},"rows":`);
    for (const text of jsonText(layOut(ranking, schema))) await print(text.replaceAll("\n", ""));
    await print("}\n");
  } else if (output === undefined) {
    const { printTable } = await import("./print-table.js");
    await printTable(schema === "full" ? forTerminal(ranking) : layOut(ranking, schema));
  }
}
