import { addRejected, addUsable, emptyTotals, type Totals } from "../events/totals.js";
import type { Detections } from "../ranking/location-sorter.js";
import type { Ranking } from "../ranking/ranking.js";

/** Some records of one source, once the seen-set has said which are new. */
export interface Outcome {
  source: string;
  detections: Detections;
  fresh: Int32Array;
  /** How many records were set aside, by reason. */
  rejected: Record<string, number>;
}

export function countByReason(rejects: { reason: string }[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const { reason } of rejects) counts[reason] = (counts[reason] ?? 0) + 1;
  return counts;
}

/** A ranking, and the totals of exactly the records that are in it. */
export class Tally {
  constructor(
    readonly ranking: Ranking,
    readonly totals: Totals = emptyTotals(),
    readonly sources = new Map<string, Totals>(),
  ) {}

  totalsOf(sources: string[]): Totals {
    const sum = emptyTotals();
    for (const source of sources) {
      const { counted, duplicates, rejectedByReason } = this.sources.get(source) ?? emptyTotals();
      addUsable(sum, counted + duplicates, counted);
      for (const [reason, count] of Object.entries(rejectedByReason)) addRejected(sum, reason, count);
    }
    return sum;
  }

  add({ source, detections, fresh, rejected }: Outcome): void {
    this.ranking.fold(detections, fresh);
    const ofSource = this.sources.get(source) ?? emptyTotals();
    this.sources.set(source, ofSource);
    for (const totals of [this.totals, ofSource]) {
      addUsable(totals, detections.items.length, fresh.length);
      for (const [reason, count] of Object.entries(rejected)) addRejected(totals, reason, count);
    }
  }
}
