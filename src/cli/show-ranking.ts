import type { JoinedRanking } from "../export/joined-ranking.js";
import type { OutputTable } from "../export/output-table.js";
import { layOut, type Schema } from "../export/schemas.js";
import { jsonText } from "../export/text-formats.js";
import { print, printable } from "./terminal.js";

const SHORT_HEADINGS = new Map(
  Object.entries({
    geographical_location_oid: "id",
    geographical_location: "location",
    item_rank: "rank",
    item_name: "item",
    item_count: "count",
    count_error: "error",
    rank_exact: "exact",
    item_value: "value",
  }),
);

/** The `full` layout for a terminal: short headings, and no bounds unless some count has them. */
function forTerminal(ranking: JoinedRanking): OutputTable {
  const { fields, chunks } = layOut(ranking, "full");
  const hidden = ["window_end", ...(ranking.overLimit.includes(true) ? [] : ["count_error", "rank_exact"])];
  const shown = <T>(all: T[]): T[] => all.filter((_, at) => !hidden.includes(fields[at].name));
  return {
    fields: shown(fields).map((field) => ({ ...field, name: SHORT_HEADINGS.get(field.name) ?? printable(field.name) })),
    chunks: Array.from(chunks, ({ rows, columns }) => ({ rows, columns: shown(columns) })),
  };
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
