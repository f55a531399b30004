import type { OutputTable, Value } from "../export/output-table.js";
import type { RankedRows } from "../export/ranked-rows.js";
import { layOut, type Schema } from "../export/schemas.js";
import { jsonText } from "../export/text-formats.js";
import { print } from "./terminal.js";

const SHORT_HEADINGS = ["id", "location", "rank", "item", "count", "error", "exact"];
const BOUND_COLUMNS = 2;

/** The `full` layout for a terminal: short headings, and no bounds unless some count has them. */
function forTerminal(rows: RankedRows): OutputTable {
  const { fields, chunks } = layOut(rows, "full");
  const count = fields.length - (rows.anyOverLimit ? 0 : BOUND_COLUMNS);
  function* narrowed(): Generator<Value[][]> {
    for (const columns of chunks) yield columns.slice(0, count);
  }
  return {
    fields: fields.slice(0, count).map((field, at) => ({ ...field, name: SHORT_HEADINGS[at] })),
    chunks: { [Symbol.iterator]: narrowed },
  };
}

interface Flags {
  schema: Schema;
  output?: string;
  json?: boolean;
}

/** Fills stdout: with the summary under `--json`, and with the ranking if no file took it. */
export async function showRanking(rows: RankedRows, summary: object, { schema, output, json }: Flags): Promise<void> {
  if (json && output !== undefined) {
    await print(`${JSON.stringify(summary)}\n`);
  } else if (json) {
    await print(`${JSON.stringify(summary).slice(0, -1)},"rows":`);
    for (const text of jsonText(layOut(rows, schema))) await print(text.replaceAll("\n", ""));
    await print("}\n");
  } else if (output === undefined) {
    const { printTable } = await import("./print-table.js");
    await printTable(schema === "full" ? forTerminal(rows) : layOut(rows, schema));
  }
}
