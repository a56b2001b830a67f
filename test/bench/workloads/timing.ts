// Workloads that measure a wait or a cost over time, rather than a rate.
import { pause } from "../../support/binary.ts";
import { plainLines } from "../lines.ts";
import { textOf, writeLoad, writeSteadily } from "../load.ts";
import { latencyOf } from "../statistics.ts";
import { withTrial } from "../trial.ts";

/** Long enough for the positions of what was delivered to reach the disk. */
const SETTLE_MS = 2000;
const IDLE_FILES = 1000;
const LINES_PER_FILE = 20;
const LIVE_LINES_PER_SECOND = 10_000;

export async function idle(bench, home) {
  const load = writeLoad(home, plainLines(bench.seed), { count: IDLE_FILES * LINES_PER_FILE, files: IDLE_FILES });
  const row = await withTrial(bench, { load }, async (trial) => {
    await trial.untilDelivered(load.count);
    await pause(SETTLE_MS);
    const cpuPercent = await trial.cpuPercentDuring(() => pause(bench.seconds * 1000));
    const { peakMiB, residentMiB } = trial.usage();
    return { cpuPercent, peakMiB, residentMiB };
  });
  return [{ name: "idle", ...row, note: `${IDLE_FILES} silent files; ${row.residentMiB.toFixed(0)} MiB at the end` }];
}

/** From the write of a line to its arrival at the sink. Event 0 is there beforehand, to show that the file is open. */
export async function latency(bench, home) {
  const count = Math.ceil(bench.seconds * LIVE_LINES_PER_SECOND);
  const load = { ...writeLoad(home, plainLines(bench.seed), { count: 1 }), count: count + 1 };
  const row = await withTrial(bench, { load }, async (trial) => {
    await trial.untilDelivered(1);
    const writtenMs = new Float64Array(load.count);
    const delaysMs = [];
    trial.tally.onArrival = (number, nowMs) => delaysMs.push(nowMs - writtenMs[number]);
    const cpuPercent = await trial.cpuPercentDuring(() =>
      writeSteadily({ count, perSecond: LIVE_LINES_PER_SECOND, tickMs: 1 }, (first, end) => {
        const text = textOf(load.kind, first + 1, end + 1);
        writtenMs.fill(performance.now(), first + 1, end + 1);
        home.append("logs/0.log", text);
      }),
    );
    const { peakMiB } = await trial.untilDelivered(load.count);
    return { events: count, eventsPerSecond: LIVE_LINES_PER_SECOND, cpuPercent, peakMiB, ...latencyOf(delaysMs) };
  });
  return [{ name: "latency", ...row, note: `the slowest line took ${row.maxMs?.toFixed(0)} ms` }];
}

/** From kill -9 to the arrival of a line that was added to one of many known files while the forwarder was down. */
export async function restart(bench, home) {
  const { files, runs } = bench;
  const known = writeLoad(home, plainLines(bench.seed), { count: files * LINES_PER_FILE, files });
  const row = await withTrial(bench, { load: { ...known, count: known.count + runs } }, async (trial) => {
    await trial.untilDelivered(known.count);
    const delaysMs = [];
    let peakMiB = 0;
    for (let round = 0; round < runs; round++) {
      await pause(SETTLE_MS);
      const killedMs = performance.now();
      await trial.run.kill();
      // The rounds spread over the files, since a file's place in the scan may decide its wait.
      const file = files - 1 - Math.floor((round * files) / runs);
      home.append(`logs/${file}.log`, textOf(known.kind, known.count + round, known.count + round + 1));
      trial.start();
      peakMiB = Math.max(peakMiB, (await trial.untilDelivered(known.count + round + 1)).peakMiB);
      delaysMs.push(trial.tally.lastArrivalMs - killedMs);
    }
    await pause(SETTLE_MS);
    return { peakMiB, delaysMs, ...latencyOf(delaysMs) };
  });
  return [{ name: "restart", ...row, note: `kill -9 to first event, with ${files} known files` }];
}
