import fs from "node:fs";
import { libc } from "./libc.ts";

const LOCK_EXCLUSIVE_NOW = 2 | 4;

interface DenoFiles {
  openSync(path: string, options: object): { tryLockSync(exclusive: boolean): boolean; close(): void };
}

/** Keeps Deno's handles from being collected, which would release their locks. */
const heldByDeno: unknown[] = [];

/** flock(2): the kernel drops it when the process dies, so no stale lock or reused pid can block a start. */
export function tryLockFile(path: string): boolean {
  const descriptor = fs.openSync(path, "a", 0o600);
  const deno = (globalThis as { Deno?: DenoFiles }).Deno;
  if (deno) {
    // Deno's node:fs descriptors need not be the kernel's.
    fs.closeSync(descriptor);
    const file = deno.openSync(path, { write: true });
    if (file.tryLockSync(true)) return heldByDeno.push(file) > 0;
    file.close();
    return false;
  }
  if (libc().flock(descriptor, LOCK_EXCLUSIVE_NOW) === 0) return true;
  fs.closeSync(descriptor);
  return false;
}
