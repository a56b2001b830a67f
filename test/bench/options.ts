import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { BINARY } from "../support/binary.ts";
import { MAX_EVENTS } from "./tally.ts";
import { WORKLOADS } from "./workloads/catalog.ts";

const NAMES = Object.keys(WORKLOADS);

export const USAGE = `Usage: npm run bench -- [options]

  --only NAME,...     ${NAMES.join(", ")}
  --runs N            Runs to take the median of (3). idle, latency, churn and soak run once
  --lines N           Lines for plain (2000000). The other backlogs are fixed shares of it
  --files N           Files for restart, and for the larger half of scale-files (10000)
  --pods N            Pod lifetimes for churn (5000)
  --seconds N         How long idle and latency measure (20)
  --soak-minutes N    Adds the soak, which is otherwise left out (10 with --only soak)
  --seed N            Chooses the load (1)
  --binary PATH       The Tailrace to measure (dist/tailrace)
  --fluent-bit PATH   Runs Fluent Bit beside it on plain, containers and grok
  --rsyslog PATH      Runs rsyslogd, with omkafka, beside it on kafka
  --json              Prints every figure of every run, instead of the table

The forwarder is pinned to one CPU, and its times include start-up. MB are those read. "sink %" is the
share of another CPU that the sink took: near 100, it limited events/s. Every event is counted by its number, and a
sample is compared in full. The exit status is 1 if Tailrace lost, repeated or changed one, or if a workload failed.`;

const TEXT_OPTIONS = "only runs lines files pods seconds soak-minutes seed binary fluent-bit rsyslog".split(" ");

export function readOptions(args) {
  const options = Object.fromEntries(TEXT_OPTIONS.map((name) => [name, { type: "string" }]));
  const flag = { type: "boolean" };
  const { values } = parseArgs({ args, options: { ...options, json: flag, help: flag } });
  if (values.help) return { wantsHelp: true };

  const amount = (name, fallback) => {
    const value = Number(values[name] ?? fallback);
    if (value > 0 && Number.isFinite(value)) return value;
    throw new Error(`--${name} must be a number above 0, not "${values[name]}"`);
  };
  const count = (name, fallback) => Math.ceil(amount(name, fallback));
  const executable = (path) => {
    const found = path && Bun.which(path.includes("/") ? resolve(process.env.INIT_CWD ?? "", path) : path);
    if (path && !found) throw new Error(`${path} is not an executable`);
    return found;
  };

  const names = new Set(values.only?.split(",") ?? NAMES.filter((name) => name !== "soak"));
  if (values["soak-minutes"]) names.add("soak");
  const unknown = [...names].find((name) => !NAMES.includes(name));
  if (unknown !== undefined) throw new Error(`there is no workload "${unknown}"; choose from ${NAMES.join(", ")}`);
  const lines = count("lines", 2_000_000);
  if (lines > MAX_EVENTS / 2) throw new Error(`--lines must be at most ${MAX_EVENTS / 2}`);

  return {
    names: [...names],
    wantsJson: values.json,
    runs: count("runs", 3),
    lines,
    linesTimes: (share) => Math.ceil(lines * share),
    files: count("files", 10_000),
    pods: count("pods", 5000),
    seconds: amount("seconds", 20),
    soakMinutes: amount("soak-minutes", 10),
    seed: count("seed", 1),
    binaries: {
      tailrace: executable(values.binary ?? BINARY),
      "fluent-bit": executable(values["fluent-bit"]),
      rsyslog: executable(values.rsyslog),
    },
  };
}
