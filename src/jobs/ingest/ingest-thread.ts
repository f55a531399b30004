import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { GeotopError, messageOf } from "../../errors.js";
import type { Log } from "../../log.js";
import { Ingest } from "./ingest.js";
import type { FromIngest, ToIngest } from "./protocol.js";

const port = parentPort as MessagePort;
const send = (message: FromIngest): void => port.postMessage(message);
const at =
  (level: keyof Log) =>
  (message: string, fields?: object): void =>
    send({ type: "log", level, message, fields });
const log: Log = { info: at("info"), warn: at("warn"), error: at("error") };

function told(order: ToIngest): Promise<void> {
  return new Promise((resolve) => port.on("message", (message) => message === order && resolve()));
}

const [go, stop] = [told("go"), told("stop")];
let ingest: Ingest | undefined;

async function work(): Promise<void> {
  ingest = await Ingest.open(workerData, log, send);
  send({ type: "opened" });
  await go;
  await ingest.run();
}

try {
  await Promise.race([work(), stop]);
} catch (error) {
  send({ type: "failed", code: error instanceof GeotopError ? error.code : undefined, message: messageOf(error) });
}
await ingest?.stop();
// In a thread, this ends only the thread.
process.exit();
