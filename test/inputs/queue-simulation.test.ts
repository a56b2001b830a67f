import { expect, test } from "bun:test";
import { QueueWorld } from "./queue-world.ts";

/** `QUEUE_SEEDS=5000` runs more. */
const SEEDS = Number(process.env.QUEUE_SEEDS ?? 60);

test("every acknowledged event arrives, in order and under one id, and the queue empties", async () => {
  let acknowledged = 0;
  const problems = [];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const world = new QueueWorld(seed);
    problems.push(...(await world.run()).slice(0, 1).map((problem) => `seed ${seed}: ${problem}`));
    acknowledged += world.written.filter(({ isExcused }) => !isExcused).length;
  }
  expect(problems).toEqual([]);
  expect(acknowledged).toBeGreaterThan(50 * SEEDS);
});

test.each([
  ["pages", /\.page$/],
  ["their folder", /queue\/simulated-[\w-]+$/],
])("it notices when %s go without fsync", async (_name, skipsSyncOf) => {
  let problems = "";
  for (let seed = 1; seed <= 100 && !problems.includes("never arrived"); seed++)
    problems += await new QueueWorld(seed, skipsSyncOf).run();
  expect(problems).toContain("never arrived");
});
