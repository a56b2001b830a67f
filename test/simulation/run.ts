// Runs many seeds: `bun test/simulation/run.ts [COUNT] [FIRST]`. With a count of 1 it prints that seed's whole story.
import { simulate } from "./world.ts";

const [count = 10_000, first = 1] = process.argv.slice(2).map(Number);
const totals = { failed: 0, lines: 0, kills: 0, powerCuts: 0, deletions: 0 };
let seed = first;
process.on("unhandledRejection", (error) => {
  console.log(`seed ${seed}: the forwarder crashed:`, error);
  process.exit(1);
});

for (; seed < first + count; seed++) {
  const { problems, world } = await simulate(seed);
  if (count === 1) console.log([JSON.stringify(world.config), ...world.log].join("\n"));
  const schemes = world.writers.map(
    ({ name, scheme, packs, header }) => `${name} ${scheme}, packed ${packs}, header ${header.length}`,
  );
  if (problems.length > 0) console.log(`seed ${seed}: ${problems[0].slice(0, 160)} (${schemes.join("; ")})`);
  if (seed % 500 === 0) console.error(`through seed ${seed}`);
  totals.failed += Number(problems.length > 0);
  totals.lines += world.writers.reduce((sum, { lines }) => sum + lines.length, 0);
  for (const [name, value] of Object.entries(world.counts)) totals[name] += value;
}
console.log(`${count} seeds:`, JSON.stringify(totals));
process.exit(Number(totals.failed > 0));
