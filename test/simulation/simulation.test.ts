import { expect, test } from "bun:test";
import { simulate } from "./world.ts";

const SEEDS = 300;
const SEEDS_PER_TEST = 50;

async function problemsOf(firstSeed, count, sabotage) {
  const found = [];
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const { problems } = await simulate(seed, sabotage);
    found.push(...problems.slice(0, 1).map((problem) => `seed ${seed}: ${problem}`));
  }
  return found;
}

for (let first = 1; first <= SEEDS; first += SEEDS_PER_TEST) {
  test(`every line arrives, in order and under one id, in seeds ${first} to ${first + SEEDS_PER_TEST - 1}`, async () => {
    expect(await problemsOf(first, SEEDS_PER_TEST)).toEqual([]);
  });
}

test.each([
  ["a copy is weighed while its truncated original cannot be read", [275, 7506]],
  ["a start sees a copy but cannot look at its original", [19117]],
  ["the look at a closed file that has grown fails", [8443]],
])("every promise holds when %s", async (_, seeds) => {
  for (const seed of seeds) expect(await problemsOf(seed, 1)).toEqual([]);
});

test("a seed gives the same run every time", async () => {
  const [first, second] = [await simulate(7), await simulate(7)];
  expect(first.world.log.length).toBeGreaterThan(5);
  expect(second.world.log).toEqual(first.world.log);
});

test("it notices an acknowledgement that comes before the delivery", async () => {
  expect((await problemsOf(1, 15, { acksEarly: true })).join()).toContain("never arrived");
});

test("it notices a registry that is appended to without fsync", async () => {
  expect((await problemsOf(1, 15, { skipsSyncOf: /registry\.wal$/ })).join()).toContain("under two ids");
});
