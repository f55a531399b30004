import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { geotop, geotopJson } from "./support/cli.js";
import { ROOT, scratch } from "./support/files.js";
import { describeWithRedis, ownRedis } from "./support/redis.js";

function codeBlocks(page, language) {
  const text = readFileSync(join(ROOT, page), "utf8");
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
}

test.each([0, 1])("library example %i prints what the docs say", async (index) => {
  const { dir: cwd, path } = scratch({ "example.mjs": codeBlocks("docs/library.md", "js")[index] });
  mkdirSync(path("node_modules"));
  symlinkSync(ROOT, path("node_modules/geotop"), "junction");
  await geotopJson(["generate", "--rows", 10_000, "--locations", 2], { cwd });
  const printed = execFileSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" });
  expect(printed).toBe(codeBlocks("docs/library.md", "text")[index]);
});

describeWithRedis("the worked examples", () => {
  const page = "docs/questions.md";
  const files = Object.fromEntries(
    ["a.csv", "weather.csv"].map((name) => [name, codeBlocks(page, `csv title=${name}`)[0]]),
  );
  const examples = codeBlocks(page, "console").map((block) => block.split("\n"));

  test.each(examples)("%s", async (command, ...shown) => {
    const env = command.includes("backfill") ? { GEOTOP_REDIS: (await ownRedis()).url } : {};
    const { code, stdout, stderr } = await geotop(command.split(" ").slice(2), { cwd: scratch(files).dir, env });
    expect(code).toBe(0);
    expect((stdout + stderr).replace(/ +$/gm, "")).toContain(shown.join("\n"));
  });
});
