import { sleep } from "../platform/clock.ts";
import { errorCode, isSystemError } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import type { LogHub } from "../telemetry/logger.ts";

const RETRY_MS = 500;

/** Whatever tells the probes that the data disk takes no writes. */
export interface DiskWriter {
  failure: string | undefined;
}

/** The writers that are waiting for the disk, for each process. A simulation runs several, each with its own log. */
const WAITING = new WeakMap<LogHub, Set<DiskWriter>>();

/** Why some part of the process cannot write to the data disk, while that is so. */
export function diskFailureOf({ log }: Pick<Services, "log">): string | undefined {
  return [...(WAITING.get(log.hub) ?? [])].find(({ failure }) => failure !== undefined)?.failure;
}

export function describeDiskFailure(error: Error, stateFolder: string): string {
  const isFull = errorCode(error) === "ENOSPC" || errorCode(error) === "EDQUOT";
  return isFull
    ? `the data disk is full (${stateFolder})`
    : `cannot use the data folder ${stateFolder}: ${error.message}`;
}

/** Repeats a write until the disk takes it, and keeps `writer.failure` true. `onFailure` may throw to give up. */
export async function writePersistently<T>(
  host: Pick<Services, "clock" | "log" | "stateFolder">,
  writer: DiskWriter,
  write: () => T | Promise<T>,
  onFailure?: (error: Error, failure: string) => void,
): Promise<T> {
  for (;;) {
    try {
      const result = await write();
      if (writer.failure) host.log.info("the data disk takes writes again; shipping resumes");
      writer.failure = undefined;
      WAITING.get(host.log.hub)?.delete(writer);
      return result;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      writer.failure = describeDiskFailure(error, host.stateFolder);
      onFailure?.(error, writer.failure);
      WAITING.set(host.log.hub, (WAITING.get(host.log.hub) ?? new Set<DiskWriter>()).add(writer));
      host.log.warnThrottled("data disk", `${writer.failure}; shipping is paused, and resumes by itself`);
      await sleep(host.clock, RETRY_MS);
    }
  }
}
