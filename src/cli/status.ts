import { resolve } from "node:path";
import { describeFailure, type Verdict } from "../../probes/vitals.ts";
import type { SourceRow, Status } from "../monitor/status.ts";
import { sleep, systemClock } from "../platform/clock.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { findForwarder, NoAnswer } from "./ask.ts";
import { formatTable, isTerminal, print, printable } from "./print.ts";
import { formatBytes, formatSeconds } from "./units.ts";

const ANSWER_WITHIN_MS = 10_000;
const REFRESH_MS = 1000;
const CLEAR_SCREEN = "\x1b[H\x1b[2J";

function stateOf({ state, detail }: { state: string; detail?: string }): string {
  return detail === undefined ? state : `${state}${state === "waiting" ? " " : ": "}${detail}`;
}

/** Those that lag most come first. */
function sourceTable(sources: readonly SourceRow[]): string {
  const sorted = sources.toSorted((a, b) => b.lag_bytes - a.lag_bytes || (a.name < b.name ? -1 : 1));
  return formatTable([
    ["FILE", "OUTPUT", "POSITION", "SIZE", "LAG", "STATE"],
    ...sorted.map((row) => [
      row.name,
      row.output,
      `${row.position}`,
      `${row.size_bytes}`,
      formatBytes(row.lag_bytes),
      stateOf(row),
    ]),
  ]);
}

function formatOverview({ version, pid, uptime_seconds, live, ready, outputs, sources }: Status): string {
  const word = (verdict: Verdict, name: string): string => (verdict.ok ? name : `NOT ${name}`);
  const outputTable = formatTable([
    ["OUTPUT", "ACKED", "PENDING", "SET ASIDE", "LAG", "BEHIND", "STATE"],
    ...outputs.map((row) => [
      row.name,
      ...[row.acked_events, row.pending_events, row.set_aside_events].map(String),
      formatBytes(row.lag_bytes),
      formatSeconds(row.lag_seconds),
      stateOf(row),
    ]),
  ]);
  return [
    `Tailrace ${version}, pid ${pid}, up ${formatSeconds(uptime_seconds)}: ${word(live, "live")}, ${word(ready, "ready")}`,
    ...[...live.failures, ...ready.failures].map((failure) => `  ${printable(describeFailure(failure))}`),
    `\n${outputTable}\n`,
    sources.length > 0 ? sourceTable(sources) : "No file is being read.",
  ].join("\n");
}

function formatExplanation({ path = "", sources, reasons = [] }: Status): string {
  const inputs = [...new Set(sources.map(({ input }) => input))];
  const lines = [
    inputs.length > 0 ? `${path} is being read by input ${inputs.join(" and ")}.` : `${path} is not being read.`,
    ...reasons.map(({ input, reason }) => `  ${input === undefined ? "" : `input ${input}: `}${reason}`),
  ].map(printable);
  return [...lines, ...(sources.length > 0 ? ["", sourceTable(sources)] : [])].join("\n");
}

function fitScreen(text: string): string {
  const lines = text.split("\n");
  const room = (process.stdout.rows || Number.POSITIVE_INFINITY) - 1;
  return (lines.length > room ? [...lines.slice(0, room - 1), `and ${lines.length - room + 1} more`] : lines).join(
    "\n",
  );
}

export async function status(args: Arguments, words: readonly string[]): Promise<number> {
  const [path, extra] = words;
  if (extra !== undefined) throw new UsageError(`status takes one path at most, but found "${extra}" too`);
  const ask = findForwarder(args);
  const isJson = args.isOn("json");
  const look = async (): Promise<string> => {
    const query = path === undefined ? "" : `?path=${encodeURIComponent(resolve(path))}`;
    const answer = await ask<Status>(`/status${query}`, ANSWER_WITHIN_MS);
    if (isJson) return JSON.stringify(answer);
    return path === undefined ? formatOverview(answer) : formatExplanation(answer);
  };
  if (!args.isOn("watch")) {
    print(await look());
    return 0;
  }
  // A watch outlasts restarts of the forwarder, and ends when nobody reads it.
  for (; ; await sleep(systemClock, REFRESH_MS)) {
    const text = await look().catch((error) => {
      if (!(error instanceof NoAnswer)) throw error;
      return isJson ? JSON.stringify({ error: error.message }) : error.message;
    });
    const frame = isJson ? text : isTerminal(1) ? CLEAR_SCREEN + fitScreen(text) : `${text}\n`;
    if (!print(frame)) return 0;
  }
}
