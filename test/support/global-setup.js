import { hasRedis, REDIS_ADVICE } from "./redis-server.js";

/** Tests whose server cannot be started are skipped with advice, except in CI, where that is a failure. */
export default function checkServices() {
  const missing = hasRedis() ? [] : [REDIS_ADVICE];
  if (missing.length > 0 && process.env.CI === "true") throw new Error(missing.join("\n"));
  return () => {
    for (const advice of missing) console.warn(`Some tests were skipped. ${advice}`);
  };
}
