import { offsetOf, sourceOf } from "../sources/kafka/positions.js";
import type { Namespace } from "../store/redis/namespace.js";
import type { RedisStore } from "../store/redis/redis-store.js";

/** Where a partition ended when it was last looked at. */
export interface TopicEnd {
  topic: string;
  partition: number;
  endOffset: number;
  seenAt: string;
}

export interface PartitionLag extends TopicEnd {
  /** The next offset to read. */
  offset: number;
  lag: number;
}

/** Kept in the store, so that `status` can tell the lag without access to Kafka. */
export async function noteEnd(namespace: Namespace, end: TopicEnd): Promise<void> {
  await namespace.note(namespace.keys.streams, sourceOf(end.topic, end.partition), JSON.stringify(end));
}

export async function notedEnds({ connection, keys }: Namespace): Promise<TopicEnd[]> {
  return (await connection.call((redis) => redis.hvals(keys.streams))).map((text) => JSON.parse(text));
}

export async function lagOf(store: RedisStore, freshEnds: TopicEnd[]): Promise<PartitionLag[]> {
  const ends = new Map(
    [...(await notedEnds(store.namespace)), ...freshEnds].map((end) => [sourceOf(end.topic, end.partition), end]),
  );
  const positions = await store.positions([...ends.keys()]);
  return Array.from(ends.values(), (end, index) => {
    const offset = offsetOf(positions[index].position);
    return { ...end, offset, lag: Math.max(0, end.endOffset - offset) };
  }).sort((left, right) => left.topic.localeCompare(right.topic) || left.partition - right.partition);
}

/** Null if no topic has been read. */
export function totalLag(partitions: PartitionLag[]): number | null {
  return partitions.length > 0 ? partitions.reduce((sum, { lag }) => sum + lag, 0) : null;
}
