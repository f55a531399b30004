import { join } from "node:path";
import { checkSameRanking, dataSet } from "./data.js";
import { duckdb, geotop, inTurn, printHeading, printRow } from "./measure.js";

async function compare(label, data, { dataDir, workDir, runs }) {
  const { a, b } = await dataSet(dataDir, data);
  const [ourFile, theirFile] = ["geotop.parquet", "duckdb.parquet"].map((name) => join(workDir, name));
  const [ours, theirs] = await inTurn(runs, [
    () => geotop("rank", "--input-a", a, "--input-b", b, "--output", ourFile),
    () => duckdb("rank", a, b, theirFile),
  ]);
  await checkSameRanking(ourFile, theirFile);
  const shown = ({ seconds, megabytes }) => `${seconds.toFixed(2)} s, ${megabytes.toFixed(0)} MB`;
  const ratio = (key) => `${(ours[key] / theirs[key]).toFixed(2)}×`;
  printRow(label, shown(ours), shown(theirs), ratio("seconds"), ratio("megabytes"));
  return ours.seconds;
}

const COLUMNS = ["Data", "geotop", "DuckDB", "Time", "Memory"];

export async function files(settings) {
  printHeading("The file job beside DuckDB", ...COLUMNS);
  await compare("10 million rows, sequential ids", { rows: 10_000_000 }, settings);
  await compare("10 million rows, random ids", { rows: 10_000_000, ids: "random" }, settings);
  await compare("10 million rows, 90% in one location", { rows: 10_000_000, shape: "hot" }, settings);
  await compare("1 million rows, sequential ids", { rows: 1_000_000 }, settings);
}

export async function scale(settings) {
  printHeading("The file job at ten times the size", ...COLUMNS);
  const growth = [];
  for (const ids of ["sequential", "random"]) {
    const small = await compare(`10 million rows, ${ids} ids`, { rows: 10_000_000, ids }, settings);
    const large = await compare(`100 million rows, ${ids} ids`, { rows: 100_000_000, ids }, { ...settings, runs: 1 });
    growth.push(`${(large / small).toFixed(1)}× on ${ids} ids`);
  }
  console.log(`\nTen times the rows take ${growth.join(" and ")}.`);
}
