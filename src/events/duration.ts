import { GeotopError } from "../errors.js";

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
const MAX_MS = 36_500 * UNIT_MS.d;
const DURATION_FORM = "a whole number with s, m, h or d, such as 15m";

/** Nothing for any text that is not a duration, such as `none`. */
export function durationMs(text: string | undefined): number | undefined {
  const [, count, unit] = /^(\d+)([smhd])$/.exec(text ?? "") ?? [];
  const ms = Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS];
  return ms > 0 && ms <= MAX_MS ? ms : undefined;
}

/** In its largest whole unit, so that `60m` and `1h` are one setting. */
export function canonicalDuration(name: string, text: string): string {
  const ms = durationMs(text);
  if (ms === undefined) throw new GeotopError("USAGE", `${name} must be ${DURATION_FORM}, not "${text}".`);
  const [unit, size] = Object.entries(UNIT_MS).find(([, each]) => ms % each === 0) as [string, number];
  return `${ms / size}${unit}`;
}
