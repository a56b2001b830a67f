import { loadInflater } from "../../src/inputs/file/gzip-bytes.ts";
import { seeded } from "../support/random.ts";
import { checkDeliveries, checkFileOutput } from "./checks.ts";
import { SimulatedTime } from "./clock.ts";
import { SimulatedDisks } from "./disk.ts";
import { startPipeline } from "./process.ts";
import { SimulatedSink } from "./sink.ts";
import { LogWriter } from "./writers.ts";

const STORM_MS = 20_000;
/** A deleted file's bytes are promised to be safe after this long, if the forwarder is up and its disks are well. */
const RESCUE_MS = 2000;
const SIGHTING_MS = 7000;

/** One machine from a seed: the real pipeline among writers, rotations, outages, disk faults, kills and power cuts. */
class World {
  isCalm = false;
  log = [];
  counts = { kills: 0, powerCuts: 0, deletions: 0 };
  #life = { isAlive: false };
  #pipeline;
  #wellSinceMs = 0;
  #shieldedUntilMs = 0;
  #due = new Set();

  constructor(seed, sabotage) {
    const random = seeded(seed);
    this.random = random;
    this.time = new SimulatedTime(random);
    this.disks = new SimulatedDisks(this.time, random);
    this.disks.faults.skipsSyncOf = sabotage.skipsSyncOf;
    this.disks.faults.missedShare = random.pick([0, 0, 0.3, 1]);
    this.disks.fs.onLogChange = (path, node) =>
      this.#note(`  ${path}: ${node ? `inode ${node.inode}, ${node.data?.length} bytes` : "gone"}`);
    this.disks.faults.onCrash = () => this.#crash();
    this.disks.beforeOperation = () => random.chance(0.2) && [...this.#due][0]?.();
    this.sinks = Array.from({ length: random.pick([1, 1, 2]) }, () => new SimulatedSink(this, sabotage.acksEarly));
    this.hasFileOutput = random.chance(0.4);
    this.isMultiline = random.chance(0.2);
    this.writers = Array.from(
      { length: random.int(1, 3) },
      (_, index) => new LogWriter(this, `w${index}`, this.isMultiline),
    );
    const input = {
      paths: this.writers.map(({ glob }) => glob),
      symlinks: true,
      scan_frequency: this.disks.faults.missedShare > 0 ? "500ms" : "10s",
      ...(this.isMultiline && { multiline: { pattern: "^ ", match: "after", timeout: "1s" } }),
      // A file that is closed, written and deleted with no notification in between cannot be seen by anyone.
      ...(this.writers.every(({ scheme }) => scheme !== "replaced") && {
        close_eof: random.chance(0.3),
        close_renamed: random.chance(0.3),
      }),
    };
    const output = Object.fromEntries(this.sinks.map((_, index) => [`sink${index}`, { type: "simulated" }]));
    if (this.hasFileOutput) output.file = { path: "/out", rotate_every_kb: 32, number_of_files: 1024 };
    this.config = { filebeat: { inputs: [input] }, output };
  }

  /** Writers ask before they delete a file that may hold undelivered lines. */
  allowsDeletion(file) {
    if (this.time.nowMs - file.filledMs < RESCUE_MS || !file.filledMs) return false;
    // What is written to a closed file is seen only at the next scan, if the notification is missed.
    const [{ close_eof, close_renamed }] = this.config.filebeat.inputs;
    if ((close_eof || close_renamed) && this.time.nowMs - file.modifiedMs < RESCUE_MS) return false;
    const { faults } = this.disks;
    const isWell =
      this.#life.isAlive &&
      !faults.isFull &&
      faults.errorShare === 0 &&
      faults.operationsToCrash === Number.POSITIVE_INFINITY;
    if (!isWell || this.time.elapsedMs - this.#wellSinceMs < SIGHTING_MS) return false;
    this.#shieldedUntilMs = this.time.elapsedMs + RESCUE_MS;
    this.counts.deletions++;
    return true;
  }

  async run() {
    const { time, random } = this;
    await this.#start();
    // What is rotated before the first start is rightly left alone.
    await time.run(300);
    let activeWriters = this.writers.length;
    for (const writer of this.writers) this.#drive(writer.run(), () => activeWriters--);
    const stepsMs = random.pick([
      [50, 300, 1500],
      [300, 2000, 9000],
    ]);
    while (time.elapsedMs < STORM_MS) {
      await time.run(random.pick(stepsMs));
      if (!this.#life.isAlive && random.chance(0.7)) await this.#start();
      else this.#disturb();
    }
    this.isCalm = true;
    this.#mendDisks();
    for (const sink of this.sinks) sink.isDown = false;
    if (!this.#life.isAlive) await this.#start();
    await time.runUntil(() => activeWriters === 0, 60_000);
    await time.run(7000);
    const isDrained = await time.runUntil(() => this.#pipeline.inputs.isDrained, 60_000);
    await time.run(1000);
    // What the file output holds must outlast one more power cut.
    this.#crash(true);
    return [...(isDrained ? [] : ["it never drained"]), ...this.#check()];
  }

  #check() {
    const written = this.writers.flatMap(({ lines }) => lines);
    // A multiline timeout may rightly cut an event elsewhere on replay, which gives it another id.
    const problems = this.sinks.flatMap(({ deliveries }) => checkDeliveries(written, deliveries, !this.isMultiline));
    if (this.hasFileOutput) {
      const files = [...(this.disks.fs.find("/out")?.entries.values() ?? [])];
      problems.push(...checkFileOutput(written, files.map(({ data }) => data.toString()).join("")));
    }
    const mayLose = written.some(({ isExcused }) => isExcused);
    const alarms = this.log.filter(
      (line) => /the registry .* is /.test(line) || (!mayLose && /lost \d+ bytes/.test(line)),
    );
    return [...problems, ...alarms.map((line) => `false alarm: ${line}`)];
  }

  /** A step with no pause before it may also run between two of the forwarder's system calls. */
  #drive(steps, onEnd) {
    const { done, value: pauseMs } = steps.next();
    if (done) return onEnd();
    const resume = () => {
      cancel();
      this.#due.delete(resume);
      this.#drive(steps, onEnd);
    };
    const cancel = this.time.after(Math.max(pauseMs, this.random.pick([0, 25])), resume);
    if (pauseMs === 0) this.#due.add(resume);
  }

  #disturb() {
    const { random } = this;
    const { faults } = this.disks;
    const kind = random.pick(["outage", "outage", "crash", "crash soon", "full", "errors", "mend", "mend"]);
    if (kind === "outage") random.pick(this.sinks).isDown = random.chance(0.6);
    else if (kind === "mend") this.#mendDisks();
    else if (this.time.elapsedMs < this.#shieldedUntilMs) return;
    else if (kind === "crash") this.#crash();
    else if (kind === "crash soon") faults.operationsToCrash = random.int(1, 60);
    else if (kind === "full") faults.isFull = true;
    else faults.errorShare = random.pick([0.01, 0.1]);
    this.#note(`disturbance: ${kind}`);
  }

  #mendDisks() {
    const { faults } = this.disks;
    if (faults.isFull || faults.errorShare > 0) this.#wellSinceMs = this.time.elapsedMs;
    Object.assign(faults, { isFull: false, errorShare: 0, operationsToCrash: Number.POSITIVE_INFINITY });
  }

  #crash(cutsPower = this.random.chance(0.5)) {
    this.#life.isAlive = false;
    this.disks.faults.operationsToCrash = Number.POSITIVE_INFINITY;
    this.disks.closeAll();
    this.counts[cutsPower ? "powerCuts" : "kills"]++;
    this.#note(cutsPower ? "power cut" : "kill");
    if (!cutsPower) return;
    this.disks.fs.cutPower();
    if (this.random.chance(0.3)) this.disks.fs.logDevice = String(this.random.int(2, 99));
  }

  async #start() {
    const life = { isAlive: true };
    this.#life = life;
    this.#wellSinceMs = this.time.elapsedMs;
    this.#pipeline = await startPipeline(this, life, (message) => this.#note(message));
  }

  #note(message) {
    this.log.push(`${this.time.elapsedMs.toFixed(1)} ${message}`);
  }
}

/** Runs one seed. `problems` is empty if every promise held. */
export async function simulate(seed, sabotage = {}) {
  await loadInflater();
  const world = new World(seed, sabotage);
  return { problems: await world.run(), world };
}
