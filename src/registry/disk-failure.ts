import { sleep } from "../platform/clock.ts";
import { errorCode, isSystemError } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";

const RETRY_MS = 500;

/** Whatever tells the probes that the data disk takes no writes. */
export interface DiskWriter {
  failure: string | undefined;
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
      return result;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      const isFull = errorCode(error) === "ENOSPC" || errorCode(error) === "EDQUOT";
      writer.failure = isFull
        ? `the data disk is full (${host.stateFolder})`
        : `cannot use the data folder ${host.stateFolder}: ${error.message}`;
      onFailure?.(error, writer.failure);
      host.log.warnThrottled("data disk", `${writer.failure}; shipping is paused, and resumes by itself`);
      await sleep(host.clock, RETRY_MS);
    }
  }
}
