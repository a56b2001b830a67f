import { EventEmitter } from "node:events";
import { Budget } from "../../src/inputs/beats/budget.ts";
import { Connection } from "../../src/inputs/beats/connection.ts";
import { eventsDecoder } from "../../src/inputs/beats/records.ts";
import { readBeatsSettings } from "../../src/inputs/beats/settings.ts";
import { INPUTS } from "../../src/inputs/catalog.ts";
import { Queue } from "../../src/registry/queue/queue.ts";
import { checkDeliveries, checkFileOutput } from "../simulation/checks.ts";
import { SimulatedTime } from "../simulation/clock.ts";
import { SimulatedDisks } from "../simulation/disk.ts";
import { startPipeline } from "../simulation/process.ts";
import { SimulatedSink } from "../simulation/sink.ts";
import { seeded } from "../support/random.ts";
import { frames } from "./support.ts";

const STORM_MS = 12_000;

/** A sender's connection, with up to two windows under way. A line is owed only once it is acknowledged. */
class SimulatedSocket extends EventEmitter {
  writableLength = 0;
  destroyed = false;
  #unacked = [];

  constructor(world, life, name) {
    super();
    Object.assign(this, { world, life, name });
  }

  resume() {
    const { world, life, name } = this;
    const { random, time, written } = world;
    time.after(random.pick([0, 5, 60, 400]), () => {
      if (!life.isAlive || world.isCalm) return;
      if (this.#unacked.length >= 2) return this.resume();
      const lines = Array.from({ length: random.int(1, 12) }, (_, index) => ({
        text: `line ${written.length + index}`,
        file: name,
        isExcused: true,
      }));
      written.push(...lines);
      this.#unacked.push(lines);
      const events = lines.map(({ text }) => ({ message: text }));
      this.emit("data", frames.window(events, false));
    });
  }

  write(reply) {
    if (this.life.isAlive && reply.readUInt32BE(2) > 0)
      for (const line of this.#unacked.shift()) line.isExcused = false;
  }

  pause() {}
  setNoDelay() {}
}

/** The real connections, queue and pipeline from a seed, among outages, disk faults, kills and power cuts. */
export class QueueWorld {
  isCalm = false;
  written = [];
  log = [];
  #life = { isAlive: false };
  #pipeline;
  #peakBytes = 0;

  constructor(seed, skipsSyncOf = undefined) {
    const random = seeded(seed);
    this.random = random;
    this.time = new SimulatedTime(random);
    this.disks = new SimulatedDisks(this.time, random);
    Object.assign(this.disks.faults, { skipsSyncOf, onCrash: () => this.#crash() });
    this.sinks = Array.from({ length: random.int(1, 2) }, () => new SimulatedSink(this));
    this.maxBytes = random.pick([1000, 8000, 1_000_000]);
    const output = Object.fromEntries(this.sinks.map((_, index) => [`sink${index}`, { type: "simulated" }]));
    if (random.chance(0.4)) output.file = { path: "/out", rotate_every_kb: 32, number_of_files: 1024 };
    this.config = {
      filebeat: { inputs: [{ type: "simulated", client_inactivity_timeout: 0 }] },
      queue: { max_bytes: this.maxBytes, page_capacity: random.pick([1, 2000, 100_000]) },
      output,
    };
  }

  /** What went wrong, if anything. */
  async run() {
    const { time, random } = this;
    const { faults } = this.disks;
    const mend = () => Object.assign(faults, { isFull: false, errorShare: 0, operationsToCrash: Infinity });
    const disturbances = [
      mend,
      mend,
      () => this.#crash(),
      () => Object.assign(faults, { operationsToCrash: random.int(1, 60) }),
      () => Object.assign(faults, random.pick([{ isFull: true }, { errorShare: 0.02 }, { errorShare: 0.2 }])),
      () => Object.assign(random.pick(this.sinks), { isDown: random.chance(0.6) }),
    ];
    while (time.elapsedMs < STORM_MS) {
      if (this.#life.isAlive) random.pick(disturbances)();
      else await this.#start();
      await time.run(random.pick([30, 300, 1200]));
      const sizeBytes = this.#pages().reduce((total, { data }) => total + data.length, 0);
      this.#peakBytes = Math.max(this.#peakBytes, sizeBytes);
    }
    this.isCalm = true;
    mend();
    for (const sink of this.sinks) sink.isDown = false;
    if (!this.#life.isAlive) await this.#start();
    await time.run(2000);
    const isEmptied = await time.runUntil(() => this.#pipeline.inputs.isDrained && this.#pages().length === 0, 60_000);
    this.#crash(true);
    return [
      ...(isEmptied ? [] : ["the queue never emptied"]),
      // One window may overshoot the limit, and a failed write may leave its bytes until its page goes.
      ...(this.#peakBytes > 3 * this.maxBytes + 2000 ? [`the queue grew to ${this.#peakBytes} bytes`] : []),
      ...this.sinks.flatMap(({ deliveries }) => checkDeliveries(this.written, deliveries, true)),
      ...(this.config.output.file
        ? checkFileOutput(
            this.written,
            this.#entries("/out")
              .map(({ data }) => data)
              .join(""),
          )
        : []),
    ];
  }

  #entries(folder) {
    return [...(this.disks.fs.find(folder)?.entries.values() ?? [])];
  }

  #pages() {
    return this.#entries("/data/tailrace/queue").flatMap(({ entries }) => [...entries.values()]);
  }

  #crash(cutsPower = this.random.chance(0.5)) {
    this.#life.isAlive = false;
    this.disks.faults.operationsToCrash = Infinity;
    this.disks.closeAll();
    this.log.push(`${this.time.elapsedMs} ${cutsPower ? "power cut" : "kill"}`);
    if (cutsPower) this.disks.fs.cutPower();
  }

  async #start() {
    const life = { isAlive: true };
    this.#life = life;
    INPUTS.simulated = async () => ({ create: (node, context) => this.#createInput(node, context, life) });
    this.#pipeline = await startPipeline(this, life, (message) => this.log.push(`${this.time.elapsedMs} ${message}`));
    delete INPUTS.simulated;
  }

  /** The `beats` input, with simulated sockets in place of its listener. */
  async #createInput(node, context, life) {
    const settings = await readBeatsSettings(node, context);
    let queue = null;
    return {
      start: async () => {
        queue = await Queue.open(context, { label: "beats", fields: {}, openDecoder: () => eventsDecoder });
        const host = { settings, clock: context.clock, queue, budget: new Budget(1), onEvents: () => {} };
        for (const name of ["a", "b"]) void new Connection(new SimulatedSocket(this, life, name), host).serve();
      },
      isDrained: () => queue?.isDrained === true,
    };
  }
}
