import { once } from "node:events";
import type { Totals } from "../events/totals.js";
import type { Progress } from "../jobs/file-input.js";

// Controls, line separators and the marks that reverse the direction of text.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Text from the data, made safe to show: it cannot move the cursor, change colours or fake a line. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** By hand, because the first use of Intl costs more start-up time than it is worth. */
export function withCommas(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string): string {
  return `${withCommas(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

/** One line for a person, on stderr. */
export function say(line: string): void {
  const overProgressBar = process.stderr.isTTY ? "\r\x1b[K" : "";
  process.stderr.write(`${overProgressBar}${printable(line)}\n`);
}

export function warn(message: string): void {
  say(`warning: ${message}`);
}

export function describeTotals({ read, counted, duplicates, rejected, late }: Totals): string {
  return `${plural(read, "record")}: ${withCommas(counted)} counted${late > 0 ? ` (${withCommas(late)} late)` : ""}, ${plural(duplicates, "duplicate")}, ${withCommas(rejected)} rejected`;
}

export function describeRejects({ rejectedByReason }: Totals): string[] {
  const reasons = Object.entries(rejectedByReason).sort((left, right) => right[1] - left[1]);
  const hint = (reason: string): string =>
    reason.endsWith("UTF-8") ? " (if the file has a code page, pass --encoding)" : "";
  return reasons.map(([reason, count]) => `  ${withCommas(count)} rejected: ${reason}${hint(reason)}`);
}

export function sayRejects(
  {
    totals,
    firstReject,
    rejectsFile,
  }: {
    totals: Totals;
    firstReject?: string;
    rejectsFile?: string;
  },
  howToList = "pass --rejects FILE",
): void {
  for (const line of describeRejects(totals)) say(line);
  if (rejectsFile) say(`  They are listed in ${rejectsFile}.`);
  else if (firstReject && totals.rejected > 0) say(`  The first is ${firstReject}. To list them all, ${howToList}.`);
}

export function secondsSinceStart(): number {
  return Math.round(performance.now()) / 1000;
}

const PROGRESS_LINE_MS = 5000;

function progressLines(): (progress: Progress) => void {
  let saidAt = performance.now();
  return ({ fraction, records }) => {
    if (performance.now() - saidAt < PROGRESS_LINE_MS) return;
    saidAt = performance.now();
    say(`${Math.floor(100 * fraction)}%, ${plural(records, "record")}`);
  };
}

/** Runs a job under a progress bar if stderr is a terminal, and otherwise with a line now and then if asked. */
export async function withProgressBar<T>(
  job: (onProgress?: (progress: Progress) => void) => Promise<T>,
  linesInLogs = false,
): Promise<T> {
  if (!process.stderr.isTTY) return job(linesInLogs ? progressLines() : undefined);
  const { default: bars } = await import("cli-progress");
  const bar = new bars.SingleBar(
    { format: "{bar} {percentage}%  {records} records", barsize: 30, clearOnComplete: true, linewrap: true },
    bars.Presets.shades_classic,
  );
  bar.start(1, 0, { records: 0 });
  try {
    return await job(({ fraction, records }) => bar.update(fraction, { records: withCommas(records) }));
  } finally {
    bar.stop();
  }
}
