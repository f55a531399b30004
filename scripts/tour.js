// What `npm start` shows: the whole pipeline on generated data, with no services.
import { spawnSync } from "node:child_process";

function geotop(command) {
  console.log(`\n$ geotop ${command}`);
  const { status } = spawnSync(process.execPath, ["dist/cli/main.js", ...command.split(" ")], { stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

const inputs = "--input-a out/dataset_a.parquet --input-b out/dataset_b.parquet";
geotop("generate --rows 200000 --locations 3 --output-dir out");
geotop(`rank ${inputs} --top-x 3`);
geotop(`rank ${inputs} --output out/top.parquet`);
console.log("\nTo see the live dashboard on simulated cameras: npm run demo");
