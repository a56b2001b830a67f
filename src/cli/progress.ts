import { sourceRows } from "../monitor/status.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { type Cancel, every } from "../platform/clock.ts";
import { writeStderr } from "./print.ts";
import { formatBytes } from "./units.ts";

const REFRESH_MS = 250;
const ERASE_LINE = "\r\x1b[K";

function describeProgress(pipeline: Pipeline): string {
  const rows = sourceRows(pipeline);
  const doneBytes = rows.reduce((total, row) => total + row.size_bytes - row.lag_bytes, 0);
  const allBytes = rows.reduce((total, row) => total + row.size_bytes, 0);
  const events = pipeline.host.metrics.total("tailrace_events_acked_total");
  const percent = allBytes > 0 ? Math.floor((100 * doneBytes) / allBytes) : 0;
  const trouble = pipeline.lanes.some(({ courier }) => courier.outage) ? ", output failing" : "";
  return `${percent}%  ${formatBytes(doneBytes)} of ${formatBytes(allBytes)}, ${events} events${trouble}`;
}

/** Keeps one line of progress at the foot of the terminal, below the log, until it is cancelled. */
export function showProgress(pipeline: Pipeline): Cancel {
  const { clock, log } = pipeline.host;
  let isShown = false;
  const erase = (): void => {
    if (isShown) writeStderr(ERASE_LINE);
    isShown = false;
  };
  const { write } = log.hub;
  log.hub.write = (line) => {
    erase();
    write(line);
  };
  const cancel = every(clock, REFRESH_MS, () => {
    writeStderr(ERASE_LINE + describeProgress(pipeline));
    isShown = true;
  });
  return () => {
    cancel();
    erase();
  };
}
