import { RedisServer } from "../test/support/redis-server.js";

/** A fresh Redis that logs every call of 5 ms or more. */
export async function withRedis(job) {
  const redis = await RedisServer.start({ flags: ["--slowlog-log-slower-than", 5000, "--slowlog-max-len", 100_000] });
  try {
    return await job(redis);
  } finally {
    await redis.stop();
  }
}
