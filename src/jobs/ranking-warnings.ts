import type { LocationId } from "../events/ids.js";
import type { RankedRows } from "../export/ranked-rows.js";
import type { Ranking } from "../ranking/ranking.js";

/** What a reader of the ranking might not expect of it. `names` is absent when there is no location table. */
export function rankingWarnings(ranking: Ranking, rows: RankedRows, names?: ReadonlyMap<LocationId, string>): string[] {
  const { locations } = rows;
  const warnings: string[] = [];
  const warnOf = (some: typeof locations, message: string): void => {
    if (some.length === 0) return;
    const example = typeof some[0].id === "string" ? JSON.stringify(some[0].id) : some[0].id;
    warnings.push(`At ${some.length} of ${locations.length} locations, such as ${example}, ${message}`);
  };
  const textIds = locations.filter(({ id }) => typeof id === "string");
  if (textIds.length * 2 <= locations.length) {
    warnOf(textIds, "the id is text, so all ids are written as text. --location-type int64 sets such records aside.");
  }
  warnOf(
    locations.filter(({ id }) => names !== undefined && !names.has(id)),
    "the id is not in the location table, so the name is UNKNOWN.",
  );
  warnOf(
    locations.filter(({ location }) => ranking.isOverLimit(location)),
    "there are more items than --max-items-per-location. See count_error and rank_exact.",
  );
  return warnings;
}
