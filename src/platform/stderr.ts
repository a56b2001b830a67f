import { writeSync } from "node:fs";
import { errorCode } from "./errors.ts";
import { libc } from "./libc.ts";

const STDERR = 2;
const POLLOUT = 4;
/** A pipe that polls as writable takes this much without blocking. */
const PIPE_BUF_BYTES = 4096;
const PATIENCE_MS = 250;

let isStalled = false;
let isMidLine = false;
let droppedLines = 0;

/** Making the descriptor non-blocking would change it for every process that shares it, so we ask first instead. */
function hasRoom(): boolean {
  // struct pollfd: the descriptor, then the events that are wanted in the low half of the next word.
  isStalled = libc().poll(Int32Array.of(STDERR, POLLOUT), 1, isStalled ? 0 : PATIENCE_MS) === 0;
  return !isStalled;
}

function writeWhole(text: string): boolean {
  const bytes = Buffer.from(text);
  for (let written = 0; written < bytes.length; isMidLine = written < bytes.length) {
    if (!hasRoom()) return false;
    try {
      written += writeSync(STDERR, bytes, written, Math.min(PIPE_BUF_BYTES, bytes.length - written));
    } catch (error) {
      if (errorCode(error) !== "EINTR") return false;
    }
  }
  return true;
}

/** Synchronous, so that an exit cuts nothing off. While nobody reads stderr its lines are dropped, and shipping goes on. */
export function writeStderr(text: string): void {
  const gap = `${isMidLine ? "\n" : ""}tailrace: dropped ${droppedLines} lines of this log while nobody read it\n`;
  if (droppedLines > 0 && writeWhole(gap)) droppedLines = 0;
  if (droppedLines > 0 || !writeWhole(text)) droppedLines++;
}
