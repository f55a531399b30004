import type { WantedColumn } from "../events/roles.js";

/** What a format's reader is asked for. */
export interface ReadRequest {
  /** The name to use in messages. */
  source: string;
  columns: WantedColumn[];
  /** The most rows in one table. */
  batchRows: number;
  /** Of a text file that has no byte-order mark. */
  encoding?: string;
  warn(message: string): void;
}
