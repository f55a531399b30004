import { GeotopError } from "../errors.js";
import type { DedupeKey } from "../events/dedupe-keys.js";
import { durationMs } from "../events/duration.js";
import { parseMetric } from "../ranking/aggregation.js";
import type { TallySettings } from "./tally.js";

/** What a namespace is created with and keeps. Each is named as its flag is. */
export interface Settings {
  dedupeKey: DedupeKey;
  maxItemsPerLocation: number;
  shards: number;
  metric: string;
  /** A duration in its largest whole unit, or `none`. */
  window: string;
  keepWindows: number;
  /** Likewise, or `forever`. */
  dedupeTtl: string;
}

export const DEFAULT_SETTINGS: Settings = {
  dedupeKey: "detection",
  maxItemsPerLocation: 4096,
  shards: 1,
  metric: "count",
  window: "none",
  keepWindows: 48,
  dedupeTtl: "forever",
};
export const MAX_SHARDS = 256;

const NAMES = Object.keys(DEFAULT_SETTINGS) as (keyof Settings)[];

export function tallySettings({ maxItemsPerLocation, metric, window, keepWindows }: Settings): TallySettings {
  return {
    maxItemsPerLocation,
    aggregation: parseMetric(metric).aggregation,
    windowMs: durationMs(window),
    keepWindows,
  };
}

export function flagOf(setting: string): string {
  return `--${setting.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function withDefaults(given: Partial<Settings>, defaults: Settings): Settings {
  return Object.fromEntries(NAMES.map((name) => [name, given[name] ?? defaults[name]])) as unknown as Settings;
}

export function contradiction(namespace: string, setting: string, stored: unknown, given: unknown): GeotopError {
  return new GeotopError(
    "NAMESPACE",
    `Namespace "${namespace}" has ${flagOf(setting)} ${stored}, which cannot change to ${given}. ` +
      "Leave the flag out, or use another --namespace.",
  );
}

export function checkAgreement(namespace: string, stored: Settings, given: Partial<Settings>): void {
  for (const name of NAMES) {
    if (given[name] !== undefined && given[name] !== stored[name])
      throw contradiction(namespace, name, stored[name], given[name]);
  }
}
