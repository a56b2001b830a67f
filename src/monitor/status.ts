import { toSeconds, type Verdict } from "../../probes/vitals.ts";
import type { Lane } from "../pipeline/lane.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { attempt } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import type { SourceStatus } from "../plugin/input.ts";

export interface Health {
  readonly live: Verdict;
  readonly ready: Verdict;
}

export interface SourceRow {
  readonly name: string;
  readonly input: string;
  readonly output: string;
  readonly state: SourceStatus["state"];
  readonly detail?: string;
  /** The acknowledged offset. */
  readonly position: number;
  readonly size_bytes: number;
  readonly lag_bytes: number;
}

export interface OutputRow {
  readonly name: string;
  readonly state: "idle" | "sending" | "failing";
  readonly detail?: string;
  readonly acked_events: number;
  readonly pending_events: number;
  readonly set_aside_events: number;
  readonly lag_bytes: number;
  readonly lag_seconds: number;
}

/** What `tailrace status --json` prints. Scripts rely on it. */
export interface Status extends Health {
  readonly version: string;
  readonly pid: number;
  readonly uptime_seconds: number;
  readonly inputs: number;
  readonly outputs: readonly OutputRow[];
  readonly sources: readonly SourceRow[];
  /** When one path was asked about. */
  readonly path?: string;
  /** Why it is not read, by each input that has something to say. */
  readonly reasons?: readonly { readonly input?: string; readonly reason: string }[];
}

export function sourceRows({ inputs }: Pipeline): SourceRow[] {
  return [...inputs.running.values()].flatMap(({ key, input }) =>
    input.sources().map(({ name, output, state, detail, ackedOffset, sizeBytes }) => ({
      name,
      input: key,
      output,
      state,
      ...(detail && { detail }),
      position: ackedOffset,
      size_bytes: sizeBytes,
      lag_bytes: Math.max(0, sizeBytes - ackedOffset),
    })),
  );
}

function outputRow(lane: Lane, sources: readonly SourceRow[], nowMs: number): OutputRow {
  const { name, counts, courier } = lane;
  return {
    name,
    state: courier.outage ? "failing" : lane.pendingEvents > 0 ? "sending" : "idle",
    ...(courier.outage && { detail: courier.outage.cause }),
    acked_events: counts.acked.value,
    pending_events: lane.pendingEvents,
    set_aside_events: Object.values(counts.setAside).reduce((total, { value }) => total + value, 0),
    lag_bytes: sources.reduce((total, row) => total + (row.output === name ? row.lag_bytes : 0), 0),
    lag_seconds: toSeconds(nowMs - (lane.behindSinceMs ?? nowMs)),
  };
}

function explain(pipeline: Pipeline, path: string, all: readonly SourceRow[]): Pick<Status, "sources" | "reasons"> {
  const { inputs, host } = pipeline;
  const answers = [...inputs.running.values()].flatMap(({ key, input }) => {
    const answer = input.explain?.(path);
    return answer ? { input: key, ...answer } : [];
  });
  const sources = all.filter(({ name, input }) =>
    answers.some((answer) => answer.input === input && answer.sourceName === name),
  );
  const reasons = answers.flatMap(({ input, reason }) => (reason === undefined ? [] : { input, reason }));
  if (answers.length > 0) return { sources, reasons };
  const isMissing = attempt(() => host.disk.stat(path) === undefined);
  const reason =
    inputs.unstarted.length > 0 || !pipeline.installation
      ? "not every input has started yet"
      : `it matches the paths of no input${isMissing ? ", and does not exist" : ""}`;
  return { sources, reasons: [{ reason }] };
}

export function takeStatus(pipeline: Pipeline, health: Health, path?: string): Status {
  const nowMs = pipeline.host.clock.monotonicMs();
  const sources = sourceRows(pipeline);
  return {
    version: VERSION,
    pid: process.pid,
    uptime_seconds: toSeconds(nowMs),
    ...health,
    inputs: pipeline.inputs.running.size,
    outputs: pipeline.lanes.map((lane) => outputRow(lane, sources, nowMs)),
    sources,
    ...(path !== undefined && { path, ...explain(pipeline, path, sources) }),
  };
}
