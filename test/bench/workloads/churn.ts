// Short-lived pods, one after another. Whatever is kept of a pod that has gone shows as growth.
import { statSync } from "node:fs";
import { containerLines } from "../lines.ts";
import { textOf, writeSteadily } from "../load.ts";
import { descriptorsOf } from "../machine.ts";
import { KubernetesNode } from "../node.ts";
import { describeDrift } from "../statistics.ts";
import { withTrial } from "../trial.ts";

const LIVE_PODS = 100;
const PODS_PER_SECOND = 40;
const LINES_PER_POD = 20;

export async function churn(bench, home) {
  const node = await KubernetesNode.start(home);
  const kind = containerLines(bench.seed);
  const load = { kind, count: (bench.pods + 1) * LINES_PER_POD, glob: node.glob };
  const live = [];
  const addPod = (serial) => {
    live.push(node.addPod());
    home.append(live.at(-1).log, textOf(kind, serial * LINES_PER_POD, (serial + 1) * LINES_PER_POD));
    if (live.length > LIVE_PODS) node.removePod(live.shift());
  };
  // No pod may go before the forwarder is up, which the first one's lines show.
  addPod(0);

  const row = await withTrial(bench, node.routing(load), async (trial) => {
    await trial.untilDelivered(LINES_PER_POD);
    const samples = [];
    const cpuPercent = await trial.cpuPercentDuring(() =>
      writeSteadily({ count: bench.pods, perSecond: PODS_PER_SECOND, tickMs: 100 }, (first, end) => {
        for (let serial = first; serial < end; serial++) addPod(serial + 1);
        samples.push({
          residentMiB: trial.usage().residentMiB,
          descriptors: descriptorsOf(trial.run.pid),
          registryKiB: statSync(trial.home.path("data/tailrace/registry.wal")).size / 1024,
        });
      }),
    );
    const { peakMiB } = await trial.untilDelivered(load.count);
    return { events: load.count, cpuPercent, peakMiB, samples };
  });
  const figures = { MiB: "residentMiB", descriptors: "descriptors", "registry KiB": "registryKiB" };
  const note = `${bench.pods} pod lifetimes, ${PODS_PER_SECOND} a second${describeDrift(row.samples, figures)}`;
  return [{ name: "churn", ...row, note }];
}
