import assert from "node:assert/strict";
import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { duckdb } from "./measure.js";

/** The benchmark's detections and locations, made by DuckDB on first use. */
export async function dataSet(dataDir, { rows, ids = "sequential", shape = "skewed" }) {
  const dir = join(dataDir, `${rows}-${ids}-${shape}`);
  if (!existsSync(dir)) {
    await duckdb("data", `${dir}.partial`, rows, ids, shape);
    renameSync(`${dir}.partial`, dir);
  }
  return { dir, a: join(dir, "a.parquet"), b: join(dir, "b.parquet") };
}

export async function query(sql) {
  const instance = await DuckDBInstance.create();
  try {
    return (await (await instance.connect()).runAndReadAll(sql)).getRows();
  } finally {
    instance.closeSync();
  }
}

/** Throws unless the two files have the same rows in the same order. */
export async function checkSameRanking(ours, theirs) {
  const columns = "geographical_location_oid, geographical_location, item_rank, item_name, item_count";
  const [left, right] = [
    await query(`SELECT ${columns} FROM '${ours}'`),
    await query(`SELECT ${columns} FROM '${theirs}'`),
  ];
  assert(right.length > 0 && left.join("\n") === right.join("\n"), `${ours} differs from ${theirs}`);
}
