import { stat } from "node:fs/promises";
import { messageOf } from "../errors.js";
import type { References } from "../export/join-table.js";
import type { Log } from "../log.js";
import { listFiles } from "../sources/files/list-files.js";
import { pause } from "../waiting.js";
import { loadReferences, type ReferenceOptions } from "./references.js";

const POLL_MS = 1500;

/** Changes when any of the files does. Polling works where file events do not: on network and Kubernetes volumes. */
async function stampOf(paths: string[]): Promise<string> {
  try {
    const stamps = (await listFiles(paths)).map(async ({ realPath }) => {
      const { ino, size, mtimeMs, ctimeMs } = await stat(realPath);
      return [realPath, ino, size, mtimeMs, ctimeMs];
    });
    return JSON.stringify(await Promise.all(stamps));
  } catch (error) {
    return messageOf(error);
  }
}

/** The location table and the joined tables, kept in memory and read again when their files change. */
export class ReferenceCache {
  references: References = {};
  /** Throws if some tables do not fit the job. */
  check: (references: References) => void = () => {};
  private readonly paths: string[];
  private stamp = "";

  constructor(
    private readonly options: ReferenceOptions,
    private readonly log: Log,
  ) {
    this.paths = [options.inputB ?? [], options.join ?? []].flat();
  }

  async loadOnce(): Promise<void> {
    if (this.stamp === "" && this.paths.length > 0) await this.load();
  }

  /** A change is read once it has stood for a poll, so that a file is not caught half-written. */
  async watch(signal: AbortSignal): Promise<void> {
    for (let last = this.stamp; this.paths.length > 0 && !signal.aborted; await pause(POLL_MS, signal)) {
      const stamp = await stampOf(this.paths);
      if (stamp === last && stamp !== this.stamp) {
        await this.load().catch((error: unknown) =>
          this.log.warn(`The old reference tables stay, since a new one is broken. ${messageOf(error)}`),
        );
      }
      last = stamp;
    }
  }

  private async load(): Promise<void> {
    this.stamp = await stampOf(this.paths);
    const references = await loadReferences(this.options, (message) => this.log.warn(message));
    const sizesOf = ({ names, joins = [] }: References): number[] => [
      ...(names ? [names.size] : []),
      ...joins.map(({ rows }) => rows.size),
    ];
    const [before, after] = [sizesOf(this.references), sizesOf(references)];
    const emptied = after.findIndex((size, at) => size === 0 && before[at] > 0);
    if (emptied >= 0) throw new Error(`${this.paths[emptied]} has no rows.`);
    this.check(references);
    this.references = references;
    this.log.info(`Loaded ${this.paths.map((path, at) => `${after[at]} rows from ${path}`).join(", ")}.`);
  }
}
