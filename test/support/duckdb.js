import { DuckDBInstance } from "@duckdb/node-api";

const connection = await (await DuckDBInstance.create(":memory:", { threads: "1" })).connect();

/** Rows as arrays of strings. */
export async function sql(query) {
  return (await connection.runAndReadAll(query)).getRows().map((row) => row.map(String));
}

export async function columnTypes(path) {
  return (await sql(`DESCRIBE FROM '${path}'`)).map(([name, type]) => `${name} ${type}`);
}

/** The oracle: location, rank, item and count, for a relation in which all copies of an id agree. */
export function oracleRanking(relation, topX = 10) {
  return sql(`
    SELECT geographical_location_oid, row_number() OVER (PARTITION BY geographical_location_oid ORDER BY n DESC, item_name) AS r,
           item_name, n
    FROM (SELECT geographical_location_oid, item_name, count(DISTINCT detection_oid) AS n FROM ${relation}
          WHERE detection_oid IS NOT NULL AND geographical_location_oid IS NOT NULL AND item_name IS NOT NULL GROUP BY ALL)
    QUALIFY r <= ${topX} ORDER BY 1, 2`);
}

/** A ranking file in the oracle's shape. */
export function rankingIn(path) {
  return sql(`SELECT geographical_location_oid, item_rank, item_name, item_count FROM '${path}'`);
}
