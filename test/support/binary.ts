import { afterEach } from "bun:test";
import { spawn } from "node:child_process";
import { appendFileSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const ROOT = join(import.meta.dir, "../..");
export const BINARY = process.env.TAILRACE_BINARY ?? join(ROOT, "dist/tailrace");

export const pause = (delayMs) => new Promise((resolve) => setTimeout(resolve, delayMs));

/** Polls until `condition` gives something truthy, and returns that. */
export async function until(condition, describe = () => String(condition), limitMs = 40_000) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await pause(15)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`gave up waiting: ${describe()}`);
}

/** A running forwarder. */
export class Run {
  stdout = "";
  stderr = "";
  exitCode = undefined;

  constructor(command, { cwd, env, stdin }) {
    const base = { PATH: process.env.PATH, TZ: "UTC", AWS_EC2_METADATA_DISABLED: "true" };
    this.child = spawn(command[0], command.slice(1), { cwd, env: { ...base, ...env } });
    this.pid = this.child.pid;
    for (const name of ["stdout", "stderr"]) {
      this.child[name].setEncoding("utf8").on("data", (text) => {
        this[name] += text;
      });
    }
    this.child.stdin.on("error", () => {});
    if (stdin !== undefined) this.child.stdin.end(stdin);
    this.exited = new Promise((resolve) =>
      this.child.on("close", (code, signal) => {
        this.exitCode = code ?? signal;
        resolve(this);
      }),
    );
  }

  /** The complete lines on stdout, parsed. */
  get events() {
    return this.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  get messages() {
    return this.events.map((event) => event.message);
  }

  /** Like `until`, and shows the forwarder's log on failure. */
  until(condition, limitMs) {
    return until(condition, () => `${condition}\n${this.stderr.slice(-4000)}`, limitMs);
  }

  untilLogged(pattern) {
    return this.until(() => this.stderr.match(pattern));
  }

  kill(signal = "SIGKILL") {
    this.child.kill(signal);
    return this.exited;
  }
}

/** A scratch home folder, and the forwarders started in it. */
export class Home {
  folder = realpathSync(mkdtempSync(join(tmpdir(), "tailrace-")));
  /** Run in reverse when the test ends. */
  cleanUps = [];

  path(name) {
    return join(this.folder, name);
  }

  write(name, content) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content, { mode: 0o644 });
    return this.path(name);
  }

  append(name, content) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    appendFileSync(this.path(name), content);
  }

  /** Writes filebeat.yml from YAML text or plain data. Relative input paths start at this folder. */
  configure(config) {
    this.write("filebeat.yml", typeof config === "string" ? config : JSON.stringify(config));
  }

  /** `command` replaces the binary, for wrappers and other runtimes. */
  start(args = [], { command = [BINARY], ...options } = {}) {
    const run = new Run([...command, ...args], { cwd: this.folder, ...options });
    this.cleanUps.push(() => run.kill());
    return run;
  }

  /** Runs to the end, whatever the exit code. */
  run(args, options) {
    return this.start(args, options).exited;
  }

  /** Runs with `--once`, and throws unless it exits 0. */
  async once(args = [], options = {}) {
    const run = await this.run(["--once", ...args], options);
    if (run.exitCode !== 0) throw new Error(`exit ${run.exitCode}: ${run.stderr.slice(-4000)}`);
    return run;
  }

  async remove() {
    for (const cleanUp of this.cleanUps.toReversed()) await cleanUp();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Call at the top of a test file. Gives a function that makes a Home, which is removed when its test ends. */
export function useHomes() {
  const homes = [];
  afterEach(() => Promise.all(homes.splice(0).map((home) => home.remove())));
  return (config) => {
    const home = new Home();
    homes.push(home);
    if (config) home.configure(config);
    return home;
  };
}

/** `prefix 0` up to `prefix count-1`, starting at `from`. */
export function numbered(prefix, count, from = 0) {
  return Array.from({ length: count }, (_, index) => `${prefix} ${from + index}`);
}

export const asText = (lines) => lines.map((line) => `${line}\n`).join("");
