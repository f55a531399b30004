import { locationIdOf, locationKeyOf } from "../events/ids.js";
import { UNKNOWN_LOCATION } from "../export/joined-ranking.js";
import type { Ranking } from "../ranking/ranking.js";
import { withDeadline } from "../waiting.js";
import type { Freshness, LocationName, SearchAnswer, TopAnswer } from "./answers.js";
import { Directory } from "./directory.js";
import { HttpError } from "./http-error.js";
import type { Live, LiveStatus } from "./live.js";

const STATUS_DEADLINE_MS = 1000;
/** A longer list is picked afresh each time, rather than kept current for ever after one request. */
const MAX_WATCHED_X = 100;

/** Answers questions from this copy's own ranking, so that none of them waits for Redis. */
export class Queries {
  lastStatus: LiveStatus | undefined;
  private directory: Directory | undefined;
  private refreshing: Promise<unknown> | undefined;

  constructor(readonly live: Live) {}

  ranking(): Ranking {
    const ranking = this.live.tally?.ranking;
    if (!ranking) throw new HttpError(503, "loading", "The ranking is still being loaded.");
    return ranking;
  }

  freshness(): Freshness {
    const { trouble } = this.live.condition();
    return { stale: trouble !== undefined, stale_reason: trouble };
  }

  top(id: string, x: number): TopAnswer {
    const ranking = this.ranking();
    const { named, location } = this.find(ranking, id);
    if (location === undefined) return { ...named, detections: 0, items: [] };
    if (x <= MAX_WATCHED_X) ranking.watch(location, x);
    const items = ranking.top(location, x).map(({ item, count, error, exact }, index) => ({
      item_rank: index + 1,
      item_name: ranking.itemName(item),
      item_count: count,
      count_error: error,
      rank_exact: exact,
    }));
    return { ...named, detections: ranking.detectionsAt(location), items };
  }

  item(id: string, name: string): object {
    const ranking = this.ranking();
    const { named, location } = this.find(ranking, id);
    const { count, error } =
      location === undefined ? { count: 0, error: 0 } : ranking.boundsOf(location, Buffer.from(name));
    return { ...named, item_name: name, item_count: count, count_error: error };
  }

  search(query: string, offset: number, limit: number): SearchAnswer {
    const ranking = this.ranking();
    const { names } = this.live;
    if (this.directory?.ranking !== ranking || this.directory.names !== names)
      this.directory = new Directory(ranking, names);
    return this.directory.search(query, offset, limit);
  }

  /** One request to the store at a time, however many are waiting. It never rejects. */
  refreshStatus(): Promise<unknown> {
    this.refreshing ??= this.live
      .status()
      .then(
        (status) => (this.lastStatus = status),
        () => {},
      )
      .finally(() => (this.refreshing = undefined));
    return this.refreshing;
  }

  /** The last that is known, if the store does not answer soon. */
  async status(): Promise<object> {
    this.ranking();
    const isLate = await withDeadline(this.refreshStatus(), STATUS_DEADLINE_MS).then(
      () => false,
      () => true,
    );
    const freshness = this.freshness();
    return {
      namespace: this.live.namespace,
      ...this.lastStatus,
      ...this.live.tally?.totals,
      ...freshness,
      stale: freshness.stale || isLate,
    };
  }

  snapshotAge(): number | null {
    const takenAt = this.lastStatus?.lastSnapshot?.takenAt;
    return takenAt === undefined ? null : Math.max(0, (Date.now() - Date.parse(takenAt)) / 1000);
  }

  private find(ranking: Ranking, text: string): { named: LocationName; location: number | undefined } {
    const key = locationKeyOf(text);
    const id = locationIdOf(key);
    const name = this.live.names?.get(id);
    const location = ranking.findLocation(key);
    if (name === undefined && location === undefined) {
      throw new HttpError(404, "not_found", "That location has not been seen, and is not in the location table.");
    }
    return {
      named: { geographical_location_oid: String(id), geographical_location: name ?? UNKNOWN_LOCATION },
      location,
    };
  }
}
