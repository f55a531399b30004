import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
const TIME_LIMIT_MS = 30 * 60_000;
const MEMORY_POLL_MS = 20;

/** The most memory that a process has had, in MB. Only Linux says. */
function peakMegabytes(pid) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1000;
  } catch {
    return undefined;
  }
}

/** Runs a whole process, start-up included. */
export function measure(command, args) {
  return new Promise((resolve, reject) => {
    const start = performance.now();
    const child = spawn(command, args.map(String), {
      cwd: ROOT,
      stdio: ["ignore", "pipe", "pipe"],
      timeout: TIME_LIMIT_MS,
    });
    const result = { stdout: "", stderr: "", megabytes: Number.NaN };
    for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => (result[name] += text));
    const poll = setInterval(() => (result.megabytes = peakMegabytes(child.pid) ?? result.megabytes), MEMORY_POLL_MS);
    child.on("error", reject).on("close", (code) => {
      clearInterval(poll);
      if (code === 0) resolve({ ...result, seconds: (performance.now() - start) / 1000 });
      else reject(new Error(`${command} ${args.join(" ")} failed:\n${result.stderr.slice(-2000)}`));
    });
  });
}

export const geotop = (...args) => measure(process.execPath, ["dist/cli/main.js", ...args]);
export const duckdb = (...args) => measure(process.execPath, ["bench/peers/duckdb.mjs", ...args]);

export function median(values) {
  return values.toSorted((left, right) => left - right)[values.length >> 1];
}

/** Runs the contenders in turn, so that a noisy spell hits them all, and gives each one's medians. */
export async function inTurn(runs, contenders) {
  const results = contenders.map(() => []);
  for (let run = 0; run < runs; run++) {
    for (const [index, contender] of contenders.entries()) results[index].push(await contender());
  }
  return results.map((all) => ({
    seconds: median(all.map(({ seconds }) => seconds)),
    megabytes: median(all.map(({ megabytes }) => megabytes)),
  }));
}

export function printRow(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

export function printHeading(title, ...columns) {
  console.log(`\n${title}\n`);
  printRow(...columns);
  printRow(...columns.map(() => "---"));
}
