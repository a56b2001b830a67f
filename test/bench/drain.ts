import { summarize } from "./statistics.ts";
import { withTrial } from "./trial.ts";

/** Times a forwarder from its start until the sink has the whole of a load that was written beforehand. */
export function drain(bench, variant) {
  const { count, bytes } = variant.load;
  return withTrial(bench, variant, async (trial) => {
    const ownBefore = process.cpuUsage();
    const { cpuSeconds, wallSeconds, peakMiB } = await trial.untilDelivered(count);
    const own = process.cpuUsage(ownBefore);
    const measured = {
      events: count,
      cpuSeconds,
      wallSeconds,
      eventsPerCpuSecond: count / cpuSeconds,
      megabytesPerCpuSecond: bytes / 1e6 / cpuSeconds,
      eventsPerSecond: count / wallSeconds,
      cpuPercent: (100 * cpuSeconds) / wallSeconds,
      peakMiB,
    };
    if (trial.sink.readBack) return measured;
    const sinkCpuPercent = (own.user + own.system) / 1e4 / wallSeconds;
    return { ...measured, sinkCpuPercent, sentBytesPerEvent: trial.tally.bytes / count };
  });
}

/** A row for each variant. They take turns, so that a change in the machine's speed falls on all alike. */
export async function compare(bench, variants) {
  const runs = variants.map(() => []);
  for (let round = 0; round < bench.runs; round++) {
    for (const [index, variant] of variants.entries()) runs[index].push(await drain(bench, variant));
  }
  return variants.map(({ name }, index) => ({ name, ...summarize(runs[index]) }));
}

/** Tailrace, and beside it `peer` if its binary was given. */
export async function race(bench, variant, peer) {
  if (!bench.binaries[peer]) return compare(bench, [variant]);
  const [ours, theirs] = await compare(bench, [variant, { ...variant, forwarder: peer }]);
  return [{ ...ours, note: `${times(theirs.cpuSeconds, ours.cpuSeconds)} ${peer}'s events per CPU-second` }, theirs];
}

export const times = (figure, base) => `${(figure / base).toFixed(2)}x`;

export function extraCpu(row, base) {
  const percent = 100 * (row.cpuSeconds / base.cpuSeconds - 1);
  return `${percent < 0 ? "" : "+"}${percent.toFixed(1)}% CPU`;
}
