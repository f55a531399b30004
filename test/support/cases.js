import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, readCsv } from "./files.js";

export const CASES = readdirSync(join(ROOT, "test/cases"), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => {
    const cwd = join(ROOT, "test/cases", name);
    const args = readFileSync(join(cwd, "args"), "utf8").trim().split(" ");
    const valuesOf = (flag) => args.filter((_, at) => args[at - 1] === flag);
    const options = {
      inputA: join(cwd, ...valuesOf("--input-a")),
      inputB: join(cwd, ...valuesOf("--input-b")),
      topX: Number(valuesOf("--top-x")),
      dedupeKey: valuesOf("--dedupe-key")[0],
      columns: Object.fromEntries(valuesOf("--column").map((pair) => pair.split("="))),
    };
    return { name, cwd, args, options, expected: readCsv(join(cwd, "expected.csv")) };
  });
