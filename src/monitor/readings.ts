import { LIVENESS_RULES } from "../../probes/liveness.ts";
import type { Reading } from "../telemetry/prometheus.ts";
import { ENDINGS, type RunNote } from "./run-note.ts";
import type { OutputRow, Status } from "./status.ts";

const SOURCE_STATES = ["reading", "idle", "waiting", "rescued"] as const;

function single(name: string, help: string, value: number | boolean): Reading {
  return { name, help, samples: [[{}, Number(value)]] };
}

/** The metrics that describe the present. No label names a file, a pod or an input. */
export function takeReadings(status: Status, note: RunNote | undefined): Reading[] {
  const { outputs, sources, live, ready } = status;
  const perOutput = (name: string, help: string, value: (row: OutputRow) => number | boolean): Reading => ({
    name,
    help,
    samples: outputs.map((row) => [{ output: row.name }, Number(value(row))]),
  });
  const { user, system } = process.cpuUsage();
  return [
    perOutput(
      "tailrace_events_pending",
      "Events read but not yet acknowledged or set aside.",
      (row) => row.pending_events,
    ),
    perOutput("tailrace_lag_bytes", "Bytes of the sources that are not yet acknowledged.", (row) => row.lag_bytes),
    perOutput("tailrace_lag_seconds", "How long the oldest undelivered bytes have waited.", (row) => row.lag_seconds),
    perOutput("tailrace_output_up", "0 while every attempt to send fails.", (row) => row.state !== "failing"),
    {
      name: "tailrace_sources",
      help: "Files and other sources that are followed.",
      samples: outputs.flatMap(({ name: output }) =>
        SOURCE_STATES.map(
          (state) =>
            [{ output, state }, sources.filter((row) => row.output === output && row.state === state).length] as const,
        ),
      ),
    },
    single("tailrace_inputs", "Inputs that are running.", status.inputs),
    single("tailrace_live", "1 while /livez passes.", live.ok),
    single("tailrace_ready", "1 while /readyz passes.", ready.ok),
    single(
      "tailrace_data_disk_writable",
      "0 while the data disk takes no writes.",
      !ready.failures.some(({ rule }) => rule === "disk_unwritable"),
    ),
    {
      name: "tailrace_liveness_rule_failing",
      help: "1 while a liveness rule fails.",
      samples: LIVENESS_RULES.map((rule) => [{ rule }, Number(live.failures.some((failure) => failure.rule === rule))]),
    },
    single("tailrace_restarts_total", "Earlier runs in this data folder.", note?.restarts ?? 0),
    {
      name: "tailrace_last_exit",
      help: "1 for the way in which the last run ended.",
      samples: ENDINGS.map((reason) => [{ reason }, Number(note?.lastEnd?.kind === reason)]),
    },
    { name: "tailrace_build_info", help: "The version, as a label.", samples: [[{ version: status.version }, 1]] },
    single("process_cpu_seconds_total", "User and system CPU time.", (user + system) / 1e6),
    single("process_resident_memory_bytes", "Resident memory.", process.memoryUsage.rss()),
    single("process_start_time_seconds", "When the process started, in Unix time.", performance.timeOrigin / 1000),
  ];
}
