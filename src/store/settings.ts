import { GeotopError } from "../errors.js";
import type { DedupeKey } from "../events/dedupe-keys.js";

/** What a namespace is created with and keeps. Each is named as its flag is. */
export interface Settings {
  dedupeKey: DedupeKey;
  maxItemsPerLocation: number;
  shards: number;
}

export const DEFAULT_SETTINGS: Settings = { dedupeKey: "detection", maxItemsPerLocation: 4096, shards: 1 };
export const MAX_SHARDS = 256;

const NAMES = Object.keys(DEFAULT_SETTINGS) as (keyof Settings)[];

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
