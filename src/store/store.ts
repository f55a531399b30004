import type { Batch } from "../events/batch.js";
import type { Totals } from "../events/totals.js";
import type { Ranking } from "../ranking/ranking.js";

/** A ranking, and the totals of exactly the records that are in it. */
export interface Tally {
  ranking: Ranking;
  totals: Totals;
}

/**
 * Holds the ids seen, the counts, and how far each source has been read. A source is anything that gives the same
 * records at the same positions each time, such as a file or a Kafka partition. Every source starts at position 0.
 */
export interface Store {
  /**
   * Counts the batch's unseen ids and moves the source's position, as one step. Records before the stored position
   * are skipped, and a batch that starts after it changes nothing, so a batch can be sent any number of times.
   *
   * @returns The position to go on from. Anything below `batch.to` means that the writer must go back.
   */
  append(source: string, batch: Batch): Promise<number>;

  position(source: string): Promise<number>;

  /** Includes every append that finished before the call. It holds still until the store is next used. */
  read(): Promise<Tally>;

  close(): Promise<void>;
}
