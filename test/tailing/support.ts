import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, readlinkSync, renameSync, rmSync, truncateSync, utimesSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { asText, Home, numbered, pause, until } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";

/** A forwarder's home with a bulk sink, and shorthands for what happens to log files in its `logs` folder. */
export class Rig extends Home {
  /** Every line that `log` has written. */
  written = [];

  static async create(input = {}, settings = {}) {
    const rig = new Rig();
    rig.sink = await BulkSink.start(rig);
    rig.write("logs/.keep", "");
    rig.reconfigure(input, settings);
    return rig;
  }

  reconfigure(input, settings = {}) {
    this.configure({
      "filebeat.inputs": [{ paths: ["logs/app.log"], ...input }],
      "output.elasticsearch": this.sink.output({ bulk_max_size: 50 }),
      "setup.template.enabled": false,
      "setup.ilm.enabled": false,
      "filebeat.shutdown_timeout": "10s",
      "http.enabled": false,
      ...settings,
    });
  }

  at(name) {
    return this.path(`logs/${name}`);
  }

  /** Appends `count` lines that no other call writes. */
  log(name, count = 20) {
    const lines = numbered("line", count, this.written.length);
    this.written.push(...lines);
    this.append(`logs/${name}`, asText(lines));
    return lines;
  }

  move(from, to) {
    renameSync(this.at(from), this.at(to));
  }

  copyTruncate(from, to) {
    this.write(`logs/${to}`, readFileSync(this.at(from)));
    truncateSync(this.at(from));
  }

  gzip(name) {
    this.write(`logs/${name}.gz`, gzipSync(readFileSync(this.at(name))));
    rmSync(this.at(name));
  }

  age(name, seconds) {
    const time = Date.now() / 1000 - seconds;
    utimesSync(this.at(name), time, time);
  }

  /** Starts the forwarder with its debug log, and waits until all that is written so far has arrived. */
  async up(options) {
    this.forwarder = this.start(["-d", "input"], options);
    await this.forwarder.untilLogged(/is starting/);
    await this.caughtUp();
    return this.forwarder;
  }

  /** Waits until the forwarder has found `count` streams in this run. */
  following(count) {
    return this.forwarder.until(() => this.forwarder.stderr.split("following ").length > count);
  }

  /** Stalls the sink and fills the batches, so that what is written next stays unread. */
  async fallBehind(name) {
    this.sink.stall();
    this.log(name, 400);
    await this.forwarder.until(() => this.sink.stalledCount > 0);
  }

  caughtUp() {
    const missing = () => {
      const arrived = new Set(this.sink.messages);
      return this.written.filter((line) => !arrived.has(line));
    };
    return until(
      () => missing().length === 0,
      () => `missing ${missing().length}, first ${missing()[0]}\n${this.forwarder?.stderr.slice(-3000)}`,
    );
  }

  /** Stops the forwarder, runs it once more to show that nothing is left, and returns every delivery. */
  async finish() {
    this.sink.resume();
    if (this.forwarder?.exitCode === undefined && this.forwarder) {
      await this.caughtUp();
      await pause(150);
      await this.forwarder.kill("SIGTERM");
    }
    this.lastRun = await this.once();
    return this.sink.deliveries.map(({ source }) => source.message);
  }

  get stored() {
    return JSON.parse(
      `[${readFileSync(this.path("data/tailrace/registry.wal"), "utf8").replace(/^\w+ /gm, "").trim().split("\n")}]`,
    ).reduce((values, record) => {
      for (const [key, value] of Object.entries(record.set ?? {})) values.set(key, value);
      for (const key of record.delete ?? []) values.delete(key);
      return values;
    }, new Map());
  }

  get streams() {
    return [...this.stored].filter(([key]) => key.startsWith("stream/")).map(([, record]) => record);
  }

  /** The log files that the forwarder holds open. */
  get openLogs() {
    const folder = `/proc/${this.forwarder.pid}/fd`;
    const targets = readdirSync(folder).map((name) => {
      try {
        return readlinkSync(`${folder}/${name}`);
      } catch {
        return "";
      }
    });
    return targets.filter((target) => target.startsWith(this.at("")) && target !== this.at("").replace(/\/$/, ""));
  }

  get peakMiB() {
    return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${this.forwarder.pid}/status`, "utf8"))[1]) / 1024;
  }

  /** Mounts a file system in memory, which needs root. */
  mountTmpfs(name, size) {
    this.write(`${name}/.keep`, "");
    execFileSync("mount", ["-t", "tmpfs", "-o", `size=${size}`, "tmpfs", this.path(name)]);
    this.cleanUps.push(() => execFileSync("umount", ["--lazy", this.path(name)]));
  }
}

/** A test body with a rig of its own, so that tests can run side by side. */
export function withRig(input, body, settings = {}) {
  return async () => {
    const rig = await Rig.create(input, settings);
    try {
      await body(rig);
    } finally {
      rig.sink.resume();
      await rig.remove();
    }
  };
}

/** How the forwarder spends the rotations. */
export const CONDITIONS = {
  running: { before: () => {}, between: (rig) => rig.caughtUp() },
  behind: { before: (rig, name) => rig.fallBehind(name), between: () => {} },
  down: { before: (rig) => pause(150).then(() => rig.forwarder.kill("SIGTERM")), between: () => {} },
};
