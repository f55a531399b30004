import { expect, test } from "vitest";
import { geotopJson } from "./support/cli.js";
import { csvOf, scratch } from "./support/files.js";
import { describeWithKafka, logOf, runArgs, useKafka } from "./support/kafka.js";
import { mixedRecords, naiveModel, seededRandom } from "./support/model.js";
import { background, expectModel, openStore, ownRedis } from "./support/redis.js";
import { until } from "./support/until.js";

const PARTITIONS = 4;

describeWithKafka("run is exact through", () => {
  const kafka = useKafka();

  /** A topic that is fed a step at a time. Copies of an id land on different partitions. */
  async function scenario(...flags) {
    const [redis, topic] = [await ownRedis(), await kafka.createTopic({ partitions: PARTITIONS })];
    const records = mixedRecords(3, 30_000);
    const store = await openStore(redis.url, { namespace: topic, shards: 2 });
    await redis.client.save();
    const world = {
      redis,
      topic,
      records,
      store,
      sent: 0,
      start: () => background(runArgs(kafka, redis, topic, ...flags)),
      async feed(count) {
        for (const end = world.sent + count; world.sent < end; world.sent += 250) {
          await kafka.send(topic, records.slice(world.sent, world.sent + 250), (world.sent / 250) % PARTITIONS);
        }
      },
      stored: async () => (await store.read()).totals.read,
      async expectExact(others = []) {
        const model = naiveModel([...records.slice(0, world.sent), ...others]);
        await until(async () => (await world.stored()) >= model.totals.read);
        await expectModel(store, model);
      },
    };
    return world;
  }

  const shareOf = ({ output }) => logOf(output).findLast(({ partitions }) => partitions)?.partitions.length;
  const sharing = (copies) => until(() => copies.every((copy) => shareOf(copy) === PARTITIONS / copies.length));

  test("kill -9 of either of two copies, again and again", async () => {
    const world = await scenario();
    const copies = [world.start(), world.start()];
    const random = seededRandom(1);
    for (let round = 0; round < 4; round++) {
      await sharing(copies);
      const point = world.sent + random() * 3000;
      const feeding = world.feed(5000);
      await until(async () => (await world.stored()) > point);
      copies[round % 2].child.kill("SIGKILL");
      copies[round % 2] = world.start();
      await feeding;
    }
    await world.expectExact();
  });

  test("a copy that is frozen past its session timeout, and then resumes", async () => {
    const world = await scenario();
    const [frozen, other] = [world.start(), world.start()];
    await sharing([frozen, other]);
    const feeding = world.feed(8000);
    await until(async () => (await world.stored()) > 1000);
    frozen.child.kill("SIGSTOP");
    await feeding;
    await sharing([other]);
    await world.expectExact();
    frozen.child.kill("SIGCONT");
    await world.feed(4000);
    await sharing([frozen, other]);
    await world.feed(2000);
    await world.expectExact();
  });

  test("a Redis that restarts from an older file, or empty, while Kafka's offsets are ahead", async () => {
    const world = await scenario();
    const copy = world.start();
    await world.feed(3000);
    await world.expectExact();
    await world.redis.client.save();
    await world.feed(3000);
    await until(async () => (await kafka.committed(`geotop-${world.topic}`, world.topic)) === 6000);
    // The stream is quiet, so no append is there to notice.
    await world.redis.crash();
    await world.expectExact();
    expect(copy.output.stderr).toContain("Redis has lost writes");

    await world.redis.client.flushall();
    await until(() => world.redis.client.exists(`geotop:{${world.topic}}:positions`));
    const rebuilt = await openStore(world.redis.url, { namespace: world.topic });
    await until(async () => (await rebuilt.read()).totals.read >= 6000);
    await expectModel(rebuilt, naiveModel(world.records.slice(0, 6000)));
    expect(rebuilt.namespace.settings.shards).toBe(2);
    expect(copy.output.stderr).toContain("Backfills are gone");
  });

  test("a backfill that overlaps the stream", async () => {
    const world = await scenario();
    world.start();
    const history = world.records.slice(4000, 16_000);
    const args = [
      "--input-a",
      scratch().write("a.csv", csvOf(history)),
      "--redis",
      world.redis.url,
      "--namespace",
      world.topic,
    ];
    const backfilling = geotopJson(["backfill", ...args, "--rate", 6000]);
    await until(async () => (await world.stored()) > 0);
    await Promise.all([backfilling, world.feed(12_000)]);
    await world.expectExact(history);
  });

  test("a broker restart", async () => {
    const world = await scenario();
    const copy = world.start();
    await sharing([copy]);
    await world.feed(6000);
    await kafka.server.kill();
    await until(() => copy.output.stderr.includes("Waiting for Kafka"));
    await kafka.server.launch();
    await until(() => kafka.admin.fetchTopicOffsets(world.topic));
    await world.feed(3000);
    await world.expectExact();
  });
});
