import { stat } from "node:fs/promises";
import { messageOf } from "../errors.js";
import type { Log } from "../log.js";
import { listFiles } from "../sources/files/list-files.js";
import type { LocationNames } from "../sources/files/read-locations.js";
import { pause } from "../waiting.js";
import { loadLocationNames, type NameOptions } from "./location-names.js";

const POLL_MS = 1000;

/** Changes when any of the files does. Polling works where file events do not: on network and Kubernetes volumes. */
async function stampOf(path: string): Promise<string> {
  try {
    const stamps = (await listFiles([path])).map(async ({ realPath }) => {
      const { ino, size, mtimeMs, ctimeMs } = await stat(realPath);
      return [realPath, ino, size, mtimeMs, ctimeMs];
    });
    return JSON.stringify(await Promise.all(stamps));
  } catch (error) {
    return messageOf(error);
  }
}

/** The location table, kept in memory and read again when its files change. */
export class LocationCache {
  names: LocationNames | undefined;
  private stamp = "";

  constructor(
    private readonly options: NameOptions,
    private readonly log: Log,
  ) {}

  async load(): Promise<void> {
    if (this.options.inputB === undefined) return;
    this.stamp = await stampOf(this.options.inputB);
    const names = await loadLocationNames(this.options, (message) => this.log.warn(message));
    if (names?.size === 0 && this.names?.size) throw new Error("It has no rows.");
    this.names = names;
    this.log.info(`Loaded ${names?.size} location names from ${this.options.inputB}.`, { locations: names?.size });
  }

  /** A change is read once it has stood for a poll, so that a file is not caught half-written. */
  async watch(signal: AbortSignal): Promise<void> {
    const { inputB } = this.options;
    for (let last = this.stamp; inputB !== undefined && !signal.aborted; await pause(POLL_MS, signal)) {
      const stamp = await stampOf(inputB);
      if (stamp === last && stamp !== this.stamp) {
        await this.load().catch((error: unknown) =>
          this.log.warn(`The old location table stays, since the new one is broken. ${messageOf(error)}`),
        );
      }
      last = stamp;
    }
  }
}
