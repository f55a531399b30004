import { type Batch, batchFrom } from "../../events/batch.js";
import { addRejected, addUsable, emptyTotals } from "../../events/totals.js";
import { Ranking, type RankingSettings } from "../../ranking/ranking.js";
import type { Store, Tally } from "../store.js";
import { SeenSet } from "./seen-set.js";

/** A store that lives and dies with its process. */
export class MemoryStore implements Store {
  private readonly seen = new SeenSet();
  private readonly positions = new Map<string, number>();
  private readonly tally: Tally;

  constructor(settings: RankingSettings) {
    this.tally = { ranking: new Ranking(settings), totals: emptyTotals() };
  }

  async append(source: string, batch: Batch): Promise<number> {
    const position = this.positions.get(source) ?? 0;
    if (position < batch.from || position >= batch.to) return position;
    const unread = batchFrom(batch, position);
    const fresh = this.seen.addAll(unread);
    const { ranking, totals } = this.tally;
    ranking.fold(unread, fresh);
    addUsable(totals, unread.rows, fresh.length);
    for (const { reason } of unread.rejects) addRejected(totals, reason, 1);
    this.positions.set(source, batch.to);
    return batch.to;
  }

  async position(source: string): Promise<number> {
    return this.positions.get(source) ?? 0;
  }

  async read(): Promise<Tally> {
    return this.tally;
  }

  async close(): Promise<void> {}
}
