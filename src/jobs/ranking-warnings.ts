import type { LocationId } from "../events/ids.js";
import type { JoinedRanking } from "../export/joined-ranking.js";

/** What a reader of the ranking might not expect of it. `names` is absent when there is no location table. */
export function rankingWarnings(
  { locationIds, overLimit }: JoinedRanking,
  names?: ReadonlyMap<LocationId, string>,
): string[] {
  const warnings: string[] = [];
  const warnOf = (ids: LocationId[], message: string): void => {
    if (ids.length === 0) return;
    const [some, all] = [new Set(ids).size, new Set(locationIds).size];
    const example = typeof ids[0] === "string" ? JSON.stringify(ids[0]) : ids[0];
    warnings.push(`At ${some} of ${all} locations, such as ${example}, ${message}`);
  };
  const textIds = locationIds.filter((id) => typeof id === "string");
  if (textIds.length * 2 <= locationIds.length) {
    warnOf(textIds, "the id is text, so all ids are written as text. --location-type int64 sets such records aside.");
  }
  warnOf(
    locationIds.filter((id) => names !== undefined && !names.has(id)),
    "the id is not in the location table, so the name is UNKNOWN.",
  );
  warnOf(
    locationIds.filter((_, location) => overLimit[location]),
    "there are more items than --max-items-per-location. See count_error and rank_exact.",
  );
  return warnings;
}
