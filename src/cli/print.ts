import { writeSync } from "node:fs";
import { errorCode } from "../platform/errors.ts";

const FULL_PIPE_PAUSE_MS = 5;
const MAX_STDERR_PAUSES = 20;

/** Synchronous, so that nothing is cut off by an exit. Gives up after `maxPauses` on a full pipe, and on a closed one. */
function writeAll(descriptor: number, text: string, maxPauses: number): void {
  const bytes = Buffer.from(text);
  for (let written = 0, pauses = 0; written < bytes.length; ) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" || ++pauses > maxPauses) return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_PAUSE_MS);
    }
  }
}

export function print(line: string): void {
  writeAll(1, `${line}\n`, Number.POSITIVE_INFINITY);
}

export function writeStderr(text: string): void {
  writeAll(2, text, MAX_STDERR_PAUSES);
}

/** Left-aligned columns under a header row. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const clean = rows.map((row) => row.map((cell) => cell.replace(/\p{Cc}/gu, "?")));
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
