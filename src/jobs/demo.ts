import { encodeBatch } from "../events/encode-batch.js";
import { detectionColumns } from "../events/roles.js";
import { messageOfDetection, type SampleDetection, sampleDetections } from "../sample/detections.js";
import { placeName } from "../sample/names.js";
import type { Condition, Live, LiveStatus } from "../server/live.js";
import { decodeArrowMessage } from "../sources/arrow/arrow-message.js";
import { MessageParser } from "../sources/kafka/message-parser.js";
import { MemoryStore } from "../store/memory/memory-store.js";
import { DEFAULT_SETTINGS } from "../store/settings.js";
import type { Tally } from "../store/tally.js";
import { pause } from "../waiting.js";
import { describeTally } from "./status.js";

export interface DemoOptions {
  /** Events a second, on average. */
  rate: number;
  locations: number;
  seed: number;
  maxItemsPerLocation?: number;
}

const STEP_MS = 100;
/** One message in so many is faulty, so that there are rejects to show. */
const FAULT_EVERY = 997;

/** The pipeline on the in-memory store, fed by simulated cameras that resend events. */
export class Demo implements Live {
  readonly namespace = "demo";
  readonly locationType = "int64";
  readonly names: Map<bigint, string>;
  tally: Tally | undefined;
  onStored: (seconds: number) => void = () => {};
  onSnapshotFailure: () => void = () => {};

  constructor(private readonly options: DemoOptions) {
    this.names = new Map(
      Array.from({ length: options.locations }, (_, index) => [BigInt(index + 1), placeName(index)]),
    );
  }

  condition(): Condition {
    return { isReady: this.tally !== undefined, isStuck: false, lags: [], backlogBytes: 0 };
  }

  async status(): Promise<LiveStatus> {
    return { ...(this.tally && describeTally(this.tally, this.names)), lag: 0, lastSnapshot: null };
  }

  async run(stop: AbortSignal): Promise<void> {
    const { rate, maxItemsPerLocation = DEFAULT_SETTINGS.maxItemsPerLocation } = this.options;
    const store = new MemoryStore({ maxItemsPerLocation });
    const parser = new MessageParser(detectionColumns({}), decodeArrowMessage);
    const cameras = sampleDetections({ ...this.options, items: 200, duplicateRate: 0.15, skew: 1 });
    this.tally = await store.read();
    for (let sent = 0, position = 0, due = 0, last = performance.now(); !stop.aborted; await pause(STEP_MS, stop)) {
      const now = performance.now();
      // Traffic comes in waves.
      due +=
        (rate * (1 + 0.25 * Math.sin(now / 7000) + 0.1 * Math.sin(now / 1900)) * Math.min(1000, now - last)) / 1000;
      last = now;
      for (; sent + 1 <= due; sent++) {
        const message = Buffer.from(cameraMessage({ ...cameras.next().value, timeMs: Date.now() }, sent));
        parser.add(message, 0, message.length, sent);
      }
      const batch = encodeBatch(parser.take(), position, DEFAULT_SETTINGS);
      const startedAt = performance.now();
      position = await store.append("cameras", batch);
      this.onStored((performance.now() - startedAt) / 1000);
    }
  }
}

function cameraMessage(detection: SampleDetection, number: number): string {
  if (number % FAULT_EVERY !== FAULT_EVERY - 1) return messageOfDetection(detection);
  return number % 3 === 0 ? messageOfDetection(detection).slice(0, 60) : messageOfDetection({ ...detection, item: "" });
}
