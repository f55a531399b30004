import type { LocationType } from "../events/encode-batch.js";
import type { LocationId } from "../events/ids.js";
import type { Ranking } from "../ranking/ranking.js";

const UNKNOWN_LOCATION = "UNKNOWN";

/** One line of a ranking, with the columns of the `full` layout. */
export interface RankedRow {
  /** Text if any location's id is text. */
  geographical_location_oid: bigint | string;
  geographical_location: string;
  item_rank: number;
  item_name: string;
  /** The true count lies between `item_count` and `item_count + count_error`. */
  item_count: number;
  count_error: number;
  /** Whether it is proven that this item holds this rank. */
  rank_exact: boolean;
}

export interface JoinOptions {
  topX: number;
  names: ReadonlyMap<LocationId, string>;
  locationType?: LocationType;
}

/** The top X of every location, joined with its name, in output order. Rows are made as they are asked for. */
export class RankedRows implements Iterable<RankedRow> {
  readonly locationType: LocationType;
  readonly locations: { location: number; id: LocationId }[];

  constructor(
    private readonly ranking: Ranking,
    private readonly options: JoinOptions,
  ) {
    const locations = Array.from({ length: ranking.locationCount }, (_, location) => ({
      location,
      id: ranking.locationId(location),
    }));
    this.locationType = options.locationType ?? (locations.some(({ id }) => typeof id === "string") ? "text" : "int64");
    this.locations =
      this.locationType === "int64"
        ? locations.sort((left, right) => (left.id < right.id ? -1 : 1))
        : locations
            .map((entry) => ({ ...entry, key: Buffer.from(String(entry.id)) }))
            .sort((left, right) => left.key.compare(right.key));
  }

  get anyOverLimit(): boolean {
    return this.locations.some(({ location }) => this.ranking.isOverLimit(location));
  }

  *[Symbol.iterator](): Generator<RankedRow> {
    const { names, topX } = this.options;
    for (const { location, id } of this.locations) {
      const shownId = this.locationType === "text" ? String(id) : id;
      const name = names.get(id) ?? UNKNOWN_LOCATION;
      let rank = 0;
      for (const item of this.ranking.top(location, topX)) {
        yield {
          geographical_location_oid: shownId,
          geographical_location: name,
          item_rank: ++rank,
          item_name: item.name,
          item_count: item.count,
          count_error: item.error,
          rank_exact: item.exact,
        };
      }
    }
  }
}
