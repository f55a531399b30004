import { createServer } from "node:net";
import { setTimeout as nextLook } from "node:timers/promises";

/** Resolves with the first truthy result. A throw counts as "not yet", and the last one is reported on time-out. */
export async function until(condition, timeoutMs = 60_000, pollMs = 20) {
  let cause;
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await nextLook(pollMs)) {
    try {
      const result = await condition();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`Timed out waiting for ${condition}`, { cause });
}

export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}
