import { execFile } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Kafka, logLevel } from "kafkajs";
import { KafkaServer } from "../test/support/kafka-server.js";
import { checkSameRanking, dataSet, query } from "./data.js";
import { duckdb, geotop, inTurn, measure, printHeading, printRow } from "./measure.js";
import { withRedis } from "./redis.js";

const EVENTS = 5_000_000;
const PARTITIONS = 4;

export async function withKafka(job) {
  const kafka = await KafkaServer.start({ quickStart: false });
  try {
    return await job(kafka);
  } finally {
    await kafka.stop();
  }
}

export async function createTopic({ brokers }, topic) {
  const admin = new Kafka({ brokers: [brokers], logLevel: logLevel.NOTHING }).admin();
  await admin.createTopics({ topics: [{ topic, numPartitions: PARTITIONS }], waitForLeaders: false });
  await admin.disconnect();
}

/** Fills a topic through kcat, and has DuckDB rank the same rows. */
async function load(kafka, topic, { ids, events = EVENTS, perBatch = 10_000 }, { dataDir, workDir }) {
  const { a, b } = await dataSet(dataDir, { rows: 10_000_000, ids: ids === "random" ? ids : "sequential" });
  const [rows, lines, expected] = ["rows.parquet", "rows.ndjson", `${topic}.parquet`].map((name) =>
    join(workDir, name),
  );
  const id = ids === "uuid" ? "md5(detection_oid::VARCHAR)::UUID::VARCHAR" : "detection_oid";
  await query(`COPY (SELECT * REPLACE (${id} AS detection_oid) FROM '${a}' LIMIT ${events}) TO '${rows}'`);
  await duckdb("ndjson", rows, lines);
  await duckdb("rank", rows, b, expected);
  await createTopic(kafka, topic);
  const settings = [`batch.num.messages=${perBatch}`, "linger.ms=50", "acks=1"].flatMap((setting) => ["-X", setting]);
  await promisify(execFile)("kcat", ["-P", "-b", kafka.brokers, "-t", topic, ...settings, "-l", lines]);
  rmSync(lines);
  const [[distinct]] = await query(`SELECT count(DISTINCT detection_oid) FROM '${rows}'`);
  return { topic, events, b, expected, distinct };
}

let groups = 0;

function runGeotop(kafka, { topic, b, expected }, workDir) {
  return withRedis(async (redis) => {
    const source = ["--brokers", kafka.brokers, "--topic", topic, "--group", `bench-${groups++}`, "--until-caught-up"];
    const result = await geotop("run", ...source, "--redis", redis.url, "--input-b", b, "--snapshot-dir", workDir);
    await checkSameRanking(join(workDir, "latest.parquet"), expected);
    return result;
  });
}

const PEERS = {
  Flink: (kafka, { topic }) => measure("bench/peers/run", ["flink", kafka.brokers, topic, "blackhole"]),
  "Kafka Streams": (kafka, { topic, distinct }) =>
    measure("bench/peers/run", ["kafka", kafka.brokers, topic, distinct]),
};

const WORKLOADS = [
  { label: "Sequential ids", ids: "sequential" },
  { label: "Random ids", ids: "random" },
  { label: "UUIDs, 1 million events", ids: "uuid", events: 1_000_000 },
  { label: "One record a batch, 1 million events", ids: "sequential", events: 1_000_000, perBatch: 1 },
];

/** The peers run once, on the first workload: they take minutes, and keep ids in hash tables whatever their shape. */
export async function stream(settings) {
  for (const peer of ["flink", "kafka"]) await measure("bench/peers/jars", [peer]);
  await withKafka(async (kafka) => {
    printHeading("5 million events from Kafka to a snapshot", "Work", "Events a second", "Memory", "Against Flink");
    let flinkRate;
    const report = (label, events, { seconds, megabytes }) => {
      flinkRate ??= events / seconds;
      printRow(
        label,
        `${Math.round(events / seconds / 1000)},000`,
        `${megabytes.toFixed(0)} MB`,
        `${(events / seconds / flinkRate).toFixed(1)}×`,
      );
    };
    for (const [index, workload] of WORKLOADS.entries()) {
      const data = await load(kafka, `detections-${index}`, workload, settings);
      if (index === 0) report("Flink, sequential ids", data.events, await PEERS.Flink(kafka, data));
      const [ours] = await inTurn(index === 0 ? settings.runs : 1, [() => runGeotop(kafka, data, settings.workDir)]);
      report(`geotop: ${workload.label}`, data.events, ours);
      if (index === 0 && settings.allPeers)
        report("Kafka Streams, sequential ids", data.events, await PEERS["Kafka Streams"](kafka, data));
    }
  });
}
