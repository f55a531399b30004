/** Integer ids that lie close together, in runs of 16. */
export interface DenseRange {
  high: number;
  firstRun: number;
  runs: number;
}

/** The runs that the ids span, if there are few enough for a bitmap to save work. */
export function denseRange(ids: Int32Array, rows: number): DenseRange | undefined {
  if (rows === 0) return undefined;
  const high = ids[1];
  let firstRun = ids[0] >>> 4;
  let lastRun = firstRun;
  for (let row = 1; row < rows; row++) {
    if (ids[2 * row + 1] !== high) return undefined;
    const run = ids[2 * row] >>> 4;
    if (run < firstRun) firstRun = run;
    if (run > lastRun) lastRun = run;
  }
  const runs = lastRun - firstRun + 1;
  return runs * 2 < rows ? { high, firstRun, runs } : undefined;
}

/** Sets each id's bit, and flags the rows whose bit was clear. */
export function setBits(bitmap: Uint16Array, firstRun: number, ids: Int32Array, isNew: Uint8Array): void {
  for (let row = 0; row < isNew.length; row++) {
    const run = (ids[2 * row] >>> 4) - firstRun;
    const member = ids[2 * row] & 15;
    isNew[row] = ~(bitmap[run] >>> member) & 1;
    bitmap[run] |= 1 << member;
  }
}
