// A node's life, sped up: steady writing, rotation, pods that come and go, and an outage of the sink.
import { containerLines } from "../lines.ts";
import { textOf, writeSteadily } from "../load.ts";
import { descriptorsOf } from "../machine.ts";
import { KubernetesNode } from "../node.ts";
import { describeDrift } from "../statistics.ts";
import { withTrial } from "../trial.ts";

const PODS = 20;
const LINES_PER_SECOND = 5000;
/** One file rotates each second, and one pod is replaced this often. So a file lasts 20 s, and a pod a minute. */
const CHURN_SECONDS = 3;
/** As shares of the whole time. */
const OUTAGE = [0.45, 0.6];

/** Gives a function to call once a second. */
function upkeep(node, pods, sink, seconds) {
  const [downSecond, upSecond] = OUTAGE.map((share) => Math.round(share * seconds));
  let wentDown = Promise.resolve();
  return (second) => {
    node.rotate(pods[second % PODS]);
    if (second % CHURN_SECONDS === 0) {
      const slot = (second / CHURN_SECONDS) % PODS;
      node.removePod(pods[slot]);
      pods[slot] = node.addPod();
    }
    if (second === downSecond) wentDown = sink.goDown();
    if (second === upSecond) wentDown.then(() => sink.comeUp());
  };
}

export async function soak(bench, home) {
  const seconds = Math.ceil(bench.soakMinutes * 60);
  const node = await KubernetesNode.start(home);
  const pods = Array.from({ length: PODS }, () => node.addPod());
  const kind = containerLines(bench.seed);
  const count = seconds * LINES_PER_SECOND;
  const load = { kind, count: count + PODS, glob: node.glob };
  const write = (first, end) => {
    for (let number = first; number < Math.min(end, first + PODS); number++)
      home.append(pods[number % PODS].log, textOf(kind, number, end, PODS));
  };
  // No pod may go before the forwarder is up, so each has a first line that shows its file to be open.
  write(0, PODS);

  const row = await withTrial(bench, node.routing(load), async (trial) => {
    await trial.untilDelivered(PODS);
    const samples = [];
    const everySecond = upkeep(node, pods, trial.sink, seconds);
    const cpuPercent = await trial.cpuPercentDuring(() =>
      writeSteadily({ count, perSecond: LINES_PER_SECOND, tickMs: 20 }, (first, end) => {
        write(PODS + first, PODS + end);
        if (end < (samples.length + 1) * LINES_PER_SECOND) return;
        const { residentMiB } = trial.usage();
        const logFiles = pods.reduce((sum, pod) => sum + 1 + pod.rotated.length, 0);
        const descriptors = descriptorsOf(trial.run.pid);
        samples.push({ residentMiB, descriptors, logFiles, delivered: trial.tally.distinct });
        everySecond(samples.length);
      }),
    );
    const { peakMiB } = await trial.untilDelivered(load.count);
    return { events: count, eventsPerSecond: LINES_PER_SECOND, cpuPercent, peakMiB, samples };
  });
  // The files on disk take a minute to reach their steady number, and the descriptors follow them.
  const note = describeDrift(row.samples, { MiB: "residentMiB", descriptors: "descriptors", "log files": "logFiles" });
  return [{ name: "soak", ...row, note }];
}
