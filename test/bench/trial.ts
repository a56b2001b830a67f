import { Home, pause } from "../support/binary.ts";
import { FORWARDERS } from "./forwarders.ts";
import { usageOf } from "./machine.ts";
import { startBulkSink } from "./sinks/bulk.ts";
import { Tally } from "./tally.ts";

const POLL_MS = 10;
/** Longer than the forwarder's longest pause between tries. */
const STALL_LIMIT_MS = 90_000;
/** How long to listen for repeats after the last event. */
const LINGER_MS = 250;

const liveHomes = new Set();

/** Runs `use` with a scratch folder. It is removed afterwards, and what was started in it is stopped. */
export async function inHome(use) {
  const home = new Home();
  liveHomes.add(home);
  try {
    return await use(home);
  } finally {
    await home.remove();
    liveHomes.delete(home);
  }
}

export async function removeLiveHomes() {
  for (const home of [...liveHomes].reverse()) await home.remove();
}

/** One forwarder with an empty data folder, one load, and one sink. */
class Trial {
  runs = [];

  constructor(parts) {
    Object.assign(this, parts);
  }

  start() {
    this.startMs = performance.now();
    this.run = this.home.start(this.args, { command: this.command, env: this.env });
    this.runs.push(this.run);
  }

  usage() {
    if (this.run.exitCode === undefined) return usageOf(this.run.pid);
    throw new Error(`${this.forwarder} ended with ${this.run.exitCode}: ${this.run.stderr.slice(-2000)}`);
  }

  /** Waits for the sink to have `count` events. If they stop coming it gives up, and `errors` counts the loss. */
  async untilDelivered(count) {
    let progress = { received: 0, atMs: performance.now() };
    while (this.run.exitCode === undefined && performance.now() - progress.atMs < STALL_LIMIT_MS) {
      const received = (await this.sink.received?.()) ?? this.tally.distinct;
      if (received >= count) break;
      if (received > progress.received) progress = { received, atMs: performance.now() };
      await pause(this.sink.pollMs ?? POLL_MS);
    }
    return { ...this.usage(), wallSeconds: (performance.now() - this.startMs) / 1000 };
  }

  /** The share of a CPU that the forwarder takes while `work` runs. */
  async cpuPercentDuring(work) {
    const before = this.usage().cpuSeconds;
    const startMs = performance.now();
    await work();
    return (100_000 * (this.usage().cpuSeconds - before)) / (performance.now() - startMs);
  }

  /** Ends the trial, and counts what went wrong. */
  async errors() {
    await pause(LINGER_MS);
    await this.run.kill();
    await this.sink.readBack?.();
    const { seen, distinct, repeated, wrong, firstWrong } = this.tally;
    const log = this.runs.flatMap((run) => run.stderr.split("\n"));
    const logged = log.filter((line) => FORWARDERS[this.forwarder].errorLine.test(line));
    if (firstWrong) console.error(`${this.forwarder} sent a wrong event: ${firstWrong}`);
    if (logged.length > 0) console.error(`${this.forwarder} logged: ${logged[0]}`);
    if (distinct < seen.length) console.error(`${this.forwarder} never sent event ${seen.indexOf(0)}: ${log.at(-2)}`);
    return { lost: seen.length - distinct, repeated, wrong, logged: logged.length };
  }
}

/**
 * Starts a forwarder on `load`, and gives the trial to `use`. `variant` may name a peer as `forwarder`, another
 * `startSink`, more `processors`, `settings` and `env` for Tailrace, and a stricter `matches` for the events.
 */
export function withTrial({ binaries, cpu }, { load, ...variant }, use) {
  const { forwarder = "tailrace", startSink = startBulkSink, matches = load.kind.matches } = variant;
  return inHome(async (home) => {
    const tally = new Tally(load.count, matches);
    const sink = await startSink(tally);
    home.cleanUps.push(() => sink.stop?.());
    const args = FORWARDERS[forwarder].configure(home, load, sink, variant);
    const command = ["taskset", "--cpu-list", String(cpu), binaries[forwarder]];
    const trial = new Trial({ home, forwarder, tally, sink, args, command, env: variant.env });
    trial.start();
    return { forwarder, ...(await use(trial)), errors: await trial.errors() };
  });
}
