import type { ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { GeotopError } from "../errors.js";
import { joinRanking } from "../export/joined-ranking.js";
import type { Field, OutputTable } from "../export/output-table.js";
import { layOut, type Schema } from "../export/schemas.js";
import { encodeTable, type OutputFormat } from "../export/write-table.js";
import { badParameter, HttpError } from "./http-error.js";
import type { Queries } from "./queries.js";

export const MEDIA_TYPES: Record<OutputFormat, string> = {
  parquet: "application/vnd.apache.parquet",
  csv: "text/csv; charset=utf-8",
  json: "application/json",
  ndjson: "application/x-ndjson",
};

/** Each holds a cut of the ranking until its client has taken it. */
const MAX_DOWNLOADS = 4;
const STALLED_MS = 30_000;

interface DownloadRequest {
  topX: number;
  schema: Schema;
  /** Unset for all that are kept. */
  window: string | undefined;
}

/** As in every JSON answer, since a browser would round a large number. */
function withTextIds(table: OutputTable): OutputTable {
  const fields = table.fields.map(
    (field): Field => (/^geographical_location(_oid)?$/.test(field.name) ? { ...field, type: "text" } : field),
  );
  return { ...table, fields };
}

export class Downloads {
  private running = 0;

  constructor(private readonly queries: Queries) {}

  /** Throws before it has answered, or not at all. */
  start(response: ServerResponse, format: OutputFormat, request: DownloadRequest): void {
    if (this.running >= MAX_DOWNLOADS)
      throw new HttpError(429, "busy", `There are already ${MAX_DOWNLOADS} downloads. Try again soon.`);
    const table = this.tableOf(request);
    response.setTimeout(STALLED_MS, () => response.destroy());
    response.writeHead(200, {
      "Content-Type": MEDIA_TYPES[format],
      "Content-Disposition": `attachment; filename="ranking.${format}"`,
      "Geotop-Stale": String(this.queries.freshness().stale),
    });
    this.running++;
    // A failure cuts the connection, which is how the client learns of it.
    void pipeline(encodeTable(format.endsWith("json") ? withTextIds(table) : table, format), response)
      .catch(() => {})
      .finally(() => this.running--);
  }

  private tableOf({ topX, schema, window }: DownloadRequest): OutputTable {
    const { references, locationType } = this.queries.live;
    const windows = window === undefined ? undefined : [this.queries.view(window).start as number];
    try {
      return layOut(joinRanking(this.queries.tally(), { ...references, topX, locationType, windows }), schema);
    } catch (error) {
      throw error instanceof GeotopError ? badParameter(error.message) : error;
    }
  }
}
