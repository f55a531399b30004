import { createHash } from "node:crypto";
import type { RedisStore } from "./redis-store.js";

export interface BackfillRecord {
  /** As the user gave them. */
  inputs: string[];
  sources: string[];
  startedAt: string;
  finishedAt?: string;
  /** How many records each source has. Known once all have been read. */
  ends?: number[];
}

export interface BackfillStatus {
  inputs: string[];
  files: number;
  /** Records that the store holds. */
  records: number;
  /** `lost` means that it finished, and that Redis has since lost part of it. */
  state: "finished" | "unfinished" | "lost";
  startedAt: string;
  finishedAt?: string;
}

/** A rerun over the same files shares its record. One that has only just started does not hide an earlier finish. */
export async function recordBackfill({ namespace }: RedisStore, record: BackfillRecord): Promise<void> {
  const id = createHash("sha256").update(record.sources.join()).digest("hex").slice(0, 16);
  await namespace.note(namespace.keys.backfills, id, JSON.stringify(record), record.ends ? "HSET" : "HSETNX");
}

/** Oldest first. Whether each is whole is read from the positions, not taken from its record. */
export async function listBackfills(store: RedisStore): Promise<BackfillStatus[]> {
  const { connection, keys } = store.namespace;
  const backfills: BackfillStatus[] = [];
  for (const text of await connection.call((redis) => redis.hvals(keys.backfills))) {
    const { inputs, sources, startedAt, finishedAt, ends }: BackfillRecord = JSON.parse(text);
    const positions = (await store.positions(sources)).map(({ position }) => position);
    const records = positions.reduce((sum, position) => sum + position, 0);
    const state = ends ? (ends.every((end, index) => positions[index] >= end) ? "finished" : "lost") : "unfinished";
    backfills.push({ inputs, files: sources.length, records, state, startedAt, finishedAt });
  }
  return backfills.sort((left, right) => left.startedAt.localeCompare(right.startedAt));
}
