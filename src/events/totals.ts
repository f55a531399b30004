/** `read` is always `counted + duplicates + rejected`. */
export interface Totals {
  read: number;
  counted: number;
  duplicates: number;
  rejected: number;
  rejectedByReason: Record<string, number>;
}

export function emptyTotals(): Totals {
  return { read: 0, counted: 0, duplicates: 0, rejected: 0, rejectedByReason: {} };
}

export function addUsable(totals: Totals, rows: number, counted: number): void {
  totals.read += rows;
  totals.counted += counted;
  totals.duplicates += rows - counted;
}

export function addRejected(totals: Totals, reason: string, count: number): void {
  totals.read += count;
  totals.rejected += count;
  totals.rejectedByReason[reason] = (totals.rejectedByReason[reason] ?? 0) + count;
}
