import type { LocationType } from "../events/encode-batch.js";
import type { Totals } from "../events/totals.js";
import { UNKNOWN_LOCATION } from "../export/joined-ranking.js";
import type { Ranking } from "../ranking/ranking.js";
import type { LocationNames } from "../sources/files/read-locations.js";
import { type BackfillStatus, listBackfills } from "../store/redis/backfill-log.js";
import type { Namespace } from "../store/redis/namespace.js";
import type { RedisStore } from "../store/redis/redis-store.js";
import type { Settings } from "../store/settings.js";
import { lagOf, type PartitionLag, type TopicEnd } from "./lag.js";
import { type LastSnapshot, lastSnapshot } from "./snapshot.js";

export interface HotLocation {
  geographical_location_oid: string;
  geographical_location: string;
  detections: number;
  /** Of all that were counted. */
  share: number;
}

export interface Status extends Totals {
  namespace: string;
  createdAt: string;
  settings: Settings & { locationType?: LocationType };
  locations: number;
  /** Redis's own estimate, or null if it will not give one. */
  storeBytes: number | null;
  journal: { entries: number; backlogBytes: number };
  hottest: HotLocation[];
  lastSnapshot: LastSnapshot | null;
  backfills: BackfillStatus[];
  /** Offsets not yet read, over all partitions, or null if no topic has been read. */
  lag: number | null;
  partitions: PartitionLag[];
}

const HOTTEST = 5;
const MEMORY_SAMPLES = 1000;

async function storeBytes({ connection, keys, shards }: Namespace): Promise<number | null> {
  const all = [keys, ...shards].flatMap((some) => Object.values(some));
  const sizes = all.map((key) => connection.call((redis) => redis.memory("USAGE", key, "SAMPLES", MEMORY_SAMPLES)));
  return Promise.all(sizes).then(
    (found) => found.reduce((sum: number, size) => sum + (size ?? 0), 0),
    () => null,
  );
}

function hottest(ranking: Ranking, counted: number, names: LocationNames | undefined): HotLocation[] {
  const locations = Array.from({ length: ranking.locationCount }, (_, location) => location);
  locations.sort((left, right) => ranking.detectionsAt(right) - ranking.detectionsAt(left));
  return locations.slice(0, HOTTEST).map((location) => ({
    geographical_location_oid: String(ranking.locationId(location)),
    geographical_location: names?.get(ranking.locationId(location)) ?? UNKNOWN_LOCATION,
    detections: ranking.detectionsAt(location),
    share: ranking.detectionsAt(location) / counted,
  }));
}

export async function statusOf(store: RedisStore, names?: LocationNames, freshEnds: TopicEnd[] = []): Promise<Status> {
  const { namespace } = store;
  const partitions = await lagOf(store, freshEnds);
  const stored = {
    lag: partitions.length > 0 ? partitions.reduce((sum, { lag }) => sum + lag, 0) : null,
    partitions,
    storeBytes: await storeBytes(namespace),
    lastSnapshot: await lastSnapshot(namespace),
    backfills: await listBackfills(store),
  };
  const { ranking, totals } = await store.read();
  const sum = (field: "entries" | "backlogBytes"): number =>
    store.journals.reduce((total, journal) => total + journal[field], 0);
  return {
    namespace: namespace.name,
    ...structuredClone(totals),
    createdAt: namespace.createdAt,
    settings: { ...namespace.settings, locationType: namespace.locationType },
    locations: ranking.locationCount,
    journal: { entries: sum("entries"), backlogBytes: sum("backlogBytes") },
    hottest: hottest(ranking, totals.counted, names),
    ...stored,
  };
}
