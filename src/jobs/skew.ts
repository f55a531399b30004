import type { LocationId } from "../events/ids.js";
import { UNKNOWN_LOCATION } from "../export/joined-ranking.js";
import type { Tally } from "../store/tally.js";

export interface SkewOptions {
  /** A location is hot above this share of all detections, from 0 to 1. Default: 0.05, unless a percentile is given. */
  skewShare?: number;
  /** Or above this percentile of the locations, from 0 to 100. */
  skewPercentile?: number;
}

export interface HotLocation {
  geographical_location_oid: string;
  geographical_location: string;
  detections: number;
  /** Of all detections, in the windows that are kept. */
  share: number;
}

export interface SkewReport {
  share?: number;
  percentile?: number;
  /** Those above either, busiest first. */
  locations: HotLocation[];
  /** The usable records that each shard has taken. */
  shards: number[];
}

const DEFAULT_SHARE = 0.05;

/** Every location, busiest first. */
export function locationsByLoad(tally: Tally): [LocationId, number][] {
  const loads = new Map<LocationId, number>();
  for (const start of tally.keptWindows()) {
    const ranking = tally.rankings.get(start);
    for (let location = 0; ranking && location < ranking.locationCount; location++) {
      const id = ranking.locationId(location);
      loads.set(id, (loads.get(id) ?? 0) + ranking.detectionsAt(location));
    }
  }
  return [...loads].sort((left, right) => right[1] - left[1] || (left[0] < right[0] ? -1 : 1));
}

/** The first so many of the loads. */
export function hottestOf(
  loads: [LocationId, number][],
  count: number,
  names?: ReadonlyMap<LocationId, string>,
): HotLocation[] {
  const total = loads.reduce((sum, [, detections]) => sum + detections, 0);
  return loads.slice(0, count).map(([id, detections]) => ({
    geographical_location_oid: String(id),
    geographical_location: names?.get(id) ?? UNKNOWN_LOCATION,
    detections,
    share: detections / total,
  }));
}

export function skewReport(
  loads: [LocationId, number][],
  shards: number[],
  options: SkewOptions,
  names?: ReadonlyMap<LocationId, string>,
): SkewReport {
  const { skewPercentile: percentile, skewShare: share = percentile === undefined ? DEFAULT_SHARE : undefined } =
    options;
  const total = loads.reduce((sum, [, detections]) => sum + detections, 0);
  // By nearest rank, counted from the quietest.
  const atPercentile =
    percentile === undefined
      ? undefined
      : loads[loads.length - Math.max(1, Math.ceil((percentile * loads.length) / 100))];
  const threshold = Math.min((share ?? 1) * total, atPercentile?.[1] ?? total);
  return {
    share,
    percentile,
    locations: hottestOf(loads, loads.findLastIndex(([, detections]) => detections > threshold) + 1, names),
    shards,
  };
}
