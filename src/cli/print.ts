import { writeSync } from "node:fs";
import { errorCode } from "../platform/errors.ts";
import { libc } from "../platform/libc.ts";

export { writeStderr } from "../platform/stderr.ts";

const FULL_PIPE_PAUSE_MS = 5;

/** Synchronous, so that nothing is cut off by an exit. False if stdout is closed. */
export function print(line: string): boolean {
  const bytes = Buffer.from(`${line}\n`);
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(1, bytes, written);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") return false;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_PAUSE_MS);
    }
  }
  return true;
}

export function isTerminal(descriptor: 1 | 2): boolean {
  return libc().isatty(descriptor) === 1;
}

/** A file's name must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, "?");
}

/** Left-aligned columns under a header row. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const clean = rows.map((row) => row.map(printable));
  const widths = (clean[0] ?? []).map((_, column) =>
    clean.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  );
  return clean
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}
