import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "csv-parse/sync";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const HEADER = "detection_oid,geographical_location_oid,item_name";

/** A folder for one test, holding the given files. `path(name)` gives a path inside it. */
export function scratch(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), "geotop-test-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const path = (name) => join(dir, name);
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
    return path(name);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { dir, path, write, read: (name) => readFileSync(path(name), "utf8") };
}

export function readCsv(path) {
  return parse(readFileSync(path));
}

export function csvOf(records) {
  const cell = (value) => (value === null ? "" : `"${String(value).replaceAll('"', '""')}"`);
  const hasMeasures = records[0]?.time !== undefined;
  const lines = records.map(({ id, location, item, time, dwell }) =>
    [id, location, item, ...(hasMeasures ? [time, dwell] : [])].map(cell).join(),
  );
  return [hasMeasures ? `${HEADER},timestamp_detected,dwell` : HEADER, ...lines, ""].join("\n");
}
