import { GeotopError } from "../errors.js";
import { emptyTotals, type Totals, totalsGained } from "../events/totals.js";
import { checkWritable } from "../export/atomic-file.js";
import { checkSchemaHolds } from "../export/schemas.js";
import { latestPath } from "../export/snapshot-folder.js";
import type { Log } from "../log.js";
import type { Condition, Live, LiveStatus } from "../server/live.js";
import { checkTopicName, clusterConfig } from "../sources/kafka/kafka-options.js";
import { isSourceOf } from "../sources/kafka/positions.js";
import type { Connection } from "../store/redis/connection.js";
import { Namespace } from "../store/redis/namespace.js";
import { RedisStore } from "../store/redis/redis-store.js";
import { checkServer } from "../store/redis/server-checks.js";
import type { Tally } from "../store/tally.js";
import { pause, whenAborted, withDeadline } from "../waiting.js";
import { IngestHandle } from "./ingest/ingest-handle.js";
import type { IngestOptions, Reached } from "./ingest/protocol.js";
import { LocationCache } from "./location-cache.js";
import type { NameOptions } from "./location-names.js";
import { connect } from "./open-store.js";
import type { SnapshotShape } from "./snapshot.js";
import { Exporter, Schedule } from "./snapshot-schedule.js";
import { statusOf } from "./status.js";

export interface RunOptions extends IngestOptions, NameOptions, SnapshotShape {
  snapshotDir?: string;
  snapshotSchedule?: string;
  keepSnapshots?: number;
}

export interface RunOutcome {
  /** What the namespace gained from the topic while this copy ran. */
  totals: Totals;
  snapshot?: string;
}

const HOURLY = "0 * * * *";
const LAST_READ_MS = 1000;
const WATCHDOG_MS = 10_000;
const STUCK_CHECKS_TO_EXIT = 12;
const PROGRESS_CHECKS = 6;

/** One copy of `geotop run`. Its ingest thread fills the store, and this thread follows the store and exports it. */
export class Run implements Live {
  private readonly locations: LocationCache;
  /** Unset while starting. */
  private store: RedisStore | undefined;
  private ingest: IngestHandle | undefined;
  onStored: (seconds: number) => void = () => {};
  onSnapshotFailure: () => void = () => {};
  private readonly schedule: Schedule;
  private totalsAtStart: Totals | undefined;
  private snapshot: string | undefined;

  constructor(
    private options: RunOptions,
    private readonly log: Log,
  ) {
    checkTopicName(options.topic);
    clusterConfig(options);
    if (options.snapshotDir === undefined && (options.snapshotSchedule ?? options.keepSnapshots) !== undefined) {
      throw new GeotopError("USAGE", "--snapshot-schedule and --keep-snapshots need --snapshot-dir.");
    }
    this.schedule = new Schedule(options.snapshotSchedule ?? HOURLY);
    this.locations = new LocationCache(options, log);
  }

  get namespace(): string {
    return this.options.namespace;
  }

  get tally(): Tally | undefined {
    return this.store?.tally;
  }

  get names(): Live["names"] {
    return this.locations.names;
  }

  get locationType(): Live["locationType"] {
    return this.store?.namespace.locationType;
  }

  condition(): Condition {
    const { store, ingest } = this;
    const isRebuilding = store?.namespace.connection.closed.aborted;
    return {
      isReady: store !== undefined && !isRebuilding && ingest?.hasJoined === true,
      isStuck: ingest?.isStuck === true,
      trouble: isRebuilding ? "The namespace is being opened again." : (store?.trouble ?? ingest?.trouble),
      lags: ingest?.report.lags ?? [],
      backlogBytes: store?.backlogBytes ?? 0,
    };
  }

  async status(): Promise<LiveStatus> {
    if (!this.store) throw new Error("The store is not open yet.");
    return statusOf(this.store, this.names);
  }

  /** Until it is stopped, has caught up if it was asked to, or fails. */
  async run(stop: AbortSignal): Promise<RunOutcome> {
    const { snapshotDir } = this.options;
    if (snapshotDir !== undefined) await checkWritable(latestPath(snapshotDir));
    while (!stop.aborted) {
      try {
        await this.session(stop);
        break;
      } catch (error) {
        if (!(error instanceof GeotopError && error.code === "NAMESPACE_GONE") || !this.store) throw error;
        this.log.warn(
          `${error.message} It will be rebuilt if the topic is still whole. Backfills are gone: run them again.`,
        );
        const { settings, locationType } = this.store.namespace;
        this.options = { ...this.options, ...settings, locationType };
        this.totalsAtStart = emptyTotals();
      }
    }
    return {
      totals: totalsGained(this.totalsAtStart ?? emptyTotals(), this.topicTotals(this.store?.tally)),
      snapshot: this.snapshot,
    };
  }

  private topicTotals(tally: Tally | undefined): Totals {
    return (
      tally?.totalsOf([...tally.sources.keys()].filter((source) => isSourceOf(this.options.topic, source))) ??
      emptyTotals()
    );
  }

  /** The life of one namespace. */
  private async session(stop: AbortSignal): Promise<void> {
    const ingest = new IngestHandle(this.options, this.log);
    this.ingest = ingest;
    const connecting = connect(this.options, (message) => this.log.warn(message));
    try {
      const started = Promise.all([connecting, ingest.opened, this.locations.names ?? this.locations.load()]);
      await Promise.race([
        started.then(([connection]) => this.work(connection, ingest)),
        ingest.failed,
        whenAborted(stop),
      ]);
    } finally {
      await ingest.stop();
      // So that the totals include what was stored last.
      if (this.store) await withDeadline(this.store.read(), LAST_READ_MS).catch(() => {});
      (await connecting.catch(() => undefined))?.close();
    }
  }

  private async work(connection: Connection, ingest: IngestHandle): Promise<void> {
    const { options, log } = this;
    const store = new RedisStore(await Namespace.open(connection, options));
    checkSchemaHolds(options.schema, store.namespace.locationType ?? "int64");
    const totals = this.topicTotals(await store.read());
    this.totalsAtStart ??= totals;
    this.store = store;
    ingest.onStored = (seconds): void => {
      store.wake();
      this.onStored(seconds);
    };
    ingest.onReport = ({ trouble }): void => (trouble === undefined ? undefined : store.hurry());
    ingest.go();
    log.info(`Reading "${options.topic}" into namespace "${options.namespace}".`, {
      topic: options.topic,
      namespace: options.namespace,
    });

    const { snapshotDir } = options;
    const exporter =
      snapshotDir === undefined ? undefined : new Exporter(store, this.locations, { ...options, snapshotDir }, log);
    const isScheduled = !options.untilCaughtUp || options.snapshotSchedule !== undefined;
    const background = Promise.all([
      store.maintain().then((failure) => Promise.reject(failure)),
      this.locations.watch(connection.closed),
      this.watchOver(store, ingest),
      isScheduled ? exporter?.follow(this.schedule, () => this.onSnapshotFailure()) : undefined,
    ]);
    await Promise.race([background, this.finishOnceCaughtUp(store, ingest, exporter)]);
  }

  private async finishOnceCaughtUp(
    store: RedisStore,
    ingest: IngestHandle,
    exporter: Exporter | undefined,
  ): Promise<void> {
    for (;;) {
      const reached = await new Promise<Reached>((resolve) => (ingest.onCaughtUp = resolve));
      const isStillThere = async (): Promise<boolean> =>
        (await store.positions(reached.map(([source]) => source))).every(
          ({ position }, index) => position >= reached[index][1],
        );
      const checkpointing = store.checkpoint();
      const [snapshot] = await Promise.all([exporter?.take(), checkpointing]);
      // Redis may have lost writes since, and then the ingest thread will be going back for them.
      if (!(await isStillThere())) continue;
      this.snapshot = snapshot && (await exporter?.write(snapshot, Date.parse(snapshot.takenAt)));
      if (await isStillThere()) return;
    }
  }

  /** Logs progress, rechecks Redis's settings, and ends a process that would otherwise be alive but stuck. */
  private async watchOver(store: RedisStore, ingest: IngestHandle): Promise<void> {
    const { connection } = store.namespace;
    for (let check = 1, stuckChecks = 0; !connection.closed.aborted; check++) {
      await pause(WATCHDOG_MS, connection.closed);
      stuckChecks = ingest.isStuck ? stuckChecks + 1 : 0;
      if (stuckChecks === 2)
        this.log.error("Ingestion has made no progress for over a minute, and is not waiting for anything.");
      if (stuckChecks === STUCK_CHECKS_TO_EXIT)
        throw new GeotopError("STOPPED", "Ingestion is stuck. Start geotop again: nothing is lost.");
      if (check % PROGRESS_CHECKS !== 0 || connection.trouble) continue;
      const { read, counted, duplicates, rejected } = store.tally?.totals ?? emptyTotals();
      const lag = ingest.report.lags.reduce((sum, partition) => sum + partition.lag, 0);
      this.log.info(`The namespace has counted ${counted} of ${read} records. This copy's lag is ${lag}.`, {
        read,
        counted,
        duplicates,
        rejected,
        lag,
      });
      await checkServer(connection);
    }
  }
}
