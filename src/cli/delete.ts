import { createInterface } from "node:readline";
import { Command, Option } from "commander";
import { GeotopError } from "../errors.js";
import type { StoreOptions } from "../jobs/open-store.js";
import { addFlags, SHARED_FLAGS, storeFlags } from "./flags.js";
import { print, printable, say, warn } from "./terminal.js";

export function deleteCommand(): Command {
  return addFlags(new Command("delete").description("delete one namespace, with its ids and counts"), [
    ...storeFlags(),
    new Option("--yes", "do not ask first"),
    SHARED_FLAGS.json(),
  ]).action(run);
}

async function confirm(namespace: string, address: string): Promise<void> {
  say(`This deletes every id and count of namespace "${namespace}" from Redis at ${address}, for good.`);
  process.stderr.write(`Type ${printable(namespace)} to go on: `);
  const lines = createInterface({ input: process.stdin });
  const answer = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stdin.destroy();
  if (!process.stdin.isTTY) process.stderr.write("\n");
  if (answer.value?.trim() !== namespace.trim())
    throw new GeotopError("STOPPED", "Nothing was deleted. In a script, pass --yes.");
}

async function run(flags: StoreOptions & { yes?: boolean; json?: boolean }): Promise<void> {
  const { withReaderConnection } = await import("../jobs/open-store.js");
  const { Namespace } = await import("../store/redis/namespace.js");
  const { namespace } = flags;
  await withReaderConnection(flags, warn, (connection) =>
    Namespace.delete(connection, namespace, async () =>
      flags.yes ? undefined : confirm(namespace, connection.address),
    ),
  );
  if (flags.json) await print(`${JSON.stringify({ deleted: namespace })}\n`);
  say(`Deleted namespace "${namespace}".`);
}
