import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { geotopJson } from "./support/cli.js";
import { ROOT, scratch } from "./support/files.js";

function codeBlocks(page, language) {
  const text = readFileSync(join(ROOT, page), "utf8");
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
}

test("the library example prints what the docs say", async () => {
  const { dir: cwd, path } = scratch({ "example.mjs": codeBlocks("docs/library.md", "js")[0] });
  mkdirSync(path("node_modules"));
  symlinkSync(ROOT, path("node_modules/geotop"), "junction");
  await geotopJson(["generate", "--rows", 10_000, "--locations", 2], { cwd });
  const printed = execFileSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" });
  expect(printed).toBe(codeBlocks("docs/library.md", "text")[0]);
});
