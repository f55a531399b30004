import type { LocationType } from "../events/encode-batch.js";
import type { LocationId } from "../events/ids.js";
import { type Cut, takeCut } from "../ranking/cut.js";
import type { Ranking } from "../ranking/ranking.js";

export const UNKNOWN_LOCATION = "UNKNOWN";

/** Every location's top X in output order, with the locations' names. */
export interface JoinedRanking extends Cut {
  locationType: LocationType;
  locationNames: string[];
}

export interface JoinOptions {
  topX: number;
  names?: ReadonlyMap<LocationId, string>;
  /** By default, text if any id is text. */
  locationType?: LocationType;
}

function inOutputOrder(ids: LocationId[], locationType: LocationType): number[] {
  const order = ids.map((_, location) => location);
  if (locationType === "int64") return order.sort((left, right) => (ids[left] < ids[right] ? -1 : 1));
  const keys = ids.map((id) => Buffer.from(String(id)));
  return order.sort((left, right) => keys[left].compare(keys[right]));
}

/** The join comes after the ranking, so it costs one look-up a location rather than one a detection. */
export function joinRanking(ranking: Ranking, options: JoinOptions): JoinedRanking {
  const ids = Array.from({ length: ranking.locationCount }, (_, location) => ranking.locationId(location));
  const locationType = options.locationType ?? (ids.some((id) => typeof id === "string") ? "text" : "int64");
  const cut = takeCut(ranking, inOutputOrder(ids, locationType), options.topX);
  return {
    ...cut,
    locationType,
    locationNames: cut.locationIds.map((id) => options.names?.get(id) ?? UNKNOWN_LOCATION),
  };
}
