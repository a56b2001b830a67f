const whole = (value) => Math.round(value).toLocaleString("en-US");

/** A title, the figure of a row, and how to write it. */
const COLUMNS = [
  ["events/CPU-s", "eventsPerCpuSecond", whole],
  ["MB/CPU-s", "megabytesPerCpuSecond", whole],
  ["events/s", "eventsPerSecond", whole],
  ["CPU %", "cpuPercent", (value) => value.toFixed(value < 10 ? 2 : 0)],
  ["sink %", "sinkCpuPercent", whole],
  ["peak MiB", "peakMiB", whole],
  ["p50 ms", "p50Ms", whole],
  ["p99 ms", "p99Ms", whole],
];
const NAME_WIDTH = 22;

function line(name, cells, errors, note = "") {
  const figures = cells.map((cell, index) => cell.padStart(Math.max(COLUMNS[index][0].length, index === 2 ? 9 : 6)));
  return [name.padEnd(NAME_WIDTH), ...figures, errors.padStart(6), note].join("  ").trimEnd();
}

export const HEADING = line(
  "workload",
  COLUMNS.map(([title]) => title),
  "errors",
);

export function formatRow(row) {
  if (row.failure) return `${row.name.padEnd(NAME_WIDTH)}  failed: ${row.failure}`;
  const errors = Object.entries(row.errors).filter(([, count]) => count > 0);
  return line(
    row.forwarder === "tailrace" ? row.name : `${row.name}: ${row.forwarder}`,
    COLUMNS.map(([, figure, format]) => (row[figure] === undefined ? "-" : format(row[figure]))),
    errors.map(([name, count]) => `${count} ${name}`).join(", ") || "0",
    row.note,
  );
}
