import type { ServerResponse } from "node:http";
import { emptyTotals } from "../events/totals.js";
import type { Overview } from "./answers.js";
import { HttpError } from "./http-error.js";
import type { Queries } from "./queries.js";

const TICK_MS = 250;
const TICKS_PER_OVERVIEW = 4;
const HISTORY_SECONDS = 120;
const BUSIEST = 50;
const MAX_STREAMS = 1000;
const STALLED_MS = 30_000;

export interface Subscription {
  location: string | undefined;
  x: number;
}

interface Stream extends Subscription {
  response: ServerResponse;
  lastTop?: string;
  writableAt: number;
}

function eventOf(name: string, data: unknown): string {
  return `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;
}

/**
 * Server-sent events. Each is a whole state rather than a change, so a client that cannot keep up is simply skipped:
 * it holds one event's worth of memory, and gets the newest when it is ready.
 */
export class EventStreams {
  private readonly streams = new Set<Stream>();
  private readonly rates: Overview["rates"] = [];
  private sample: { at: number; read: number; duplicates: number } | undefined;
  private ticks = 0;
  private readonly timer = setInterval(() => this.tick(), TICK_MS);

  constructor(private readonly queries: Queries) {}

  open(response: ServerResponse, subscription: Subscription): void {
    if (this.streams.size >= MAX_STREAMS)
      throw new HttpError(503, "busy", `There are already ${MAX_STREAMS} event streams.`);
    // The last header stops nginx from holding events back.
    response.writeHead(200, { "Content-Type": "text/event-stream", "X-Accel-Buffering": "no" });
    const stream = { ...subscription, response, writableAt: performance.now() };
    if (this.streams.size === 0) void this.queries.refreshStatus();
    this.streams.add(stream);
    response.on("close", () => this.streams.delete(stream));
    this.send(stream, eventOf("overview", this.overview()), new Map());
  }

  close(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const isOverviewDue = ++this.ticks % TICKS_PER_OVERVIEW === 0;
    if (isOverviewDue) this.measureRates();
    if (this.streams.size === 0) return;
    if (isOverviewDue) void this.queries.refreshStatus();
    const overview = isOverviewDue ? eventOf("overview", this.overview()) : "";
    const tops = new Map<string, string>();
    for (const stream of this.streams) this.send(stream, overview, tops);
  }

  private send(stream: Stream, overview: string, tops: Map<string, string>): void {
    const { response, location, x } = stream;
    if (response.writableNeedDrain) {
      if (performance.now() - stream.writableAt > STALLED_MS) response.destroy();
      return;
    }
    stream.writableAt = performance.now();
    const key = JSON.stringify([location, x]);
    const top = tops.get(key) ?? this.topEvent(stream);
    tops.set(key, top);
    const text = overview + (top === stream.lastTop ? "" : top);
    stream.lastTop = top;
    if (text !== "") response.write(text);
  }

  /** Without a location, of the busiest. The data is null where there is no such location. */
  private topEvent({ location, x }: Subscription): string {
    if (!this.queries.live.tally) return "";
    try {
      const id = location ?? this.queries.search("", 0, 1).locations[0]?.geographical_location_oid;
      return eventOf("top", id === undefined ? null : this.queries.top(id, x));
    } catch (error) {
      if (error instanceof HttpError) return eventOf("top", null);
      throw error;
    }
  }

  private measureRates(): void {
    const totals = this.queries.live.tally?.totals;
    if (!totals) return;
    const { sample } = this;
    this.sample = { at: performance.now(), read: totals.read, duplicates: totals.duplicates };
    if (!sample) return;
    const seconds = (this.sample.at - sample.at) / 1000;
    // A rollback makes the totals fall for a moment.
    const rate = (gain: number): number => Math.max(0, Math.round(gain / seconds));
    this.rates.push([rate(totals.read - sample.read), rate(totals.duplicates - sample.duplicates)]);
    if (this.rates.length > HISTORY_SECONDS) this.rates.shift();
  }

  private overview(): Overview {
    const { queries } = this;
    const { tally, namespace } = queries.live;
    return {
      namespace,
      loaded: tally !== undefined,
      ...(tally?.totals ?? emptyTotals()),
      ...queries.freshness(),
      lag: queries.lastStatus?.lag ?? null,
      snapshotAge: queries.snapshotAge(),
      rates: this.rates,
      busiest: tally ? queries.search("", 0, BUSIEST) : { total: 0, locations: [] },
    };
  }
}
