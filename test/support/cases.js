import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, readCsv } from "./files.js";

export const CASES = readdirSync(join(ROOT, "test/cases"), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => {
    const cwd = join(ROOT, "test/cases", name);
    const args = readFileSync(join(cwd, "args"), "utf8").trim().split(" ");
    return { name, cwd, args, expected: readCsv(join(cwd, "expected.csv")) };
  });
