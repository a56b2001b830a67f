import fs from "node:fs";
import { sleep, systemClock } from "./clock.ts";
import { errorCode } from "./errors.ts";

const POLL_MS = 20;

function readOnce(target: Uint8Array): Promise<number> {
  return new Promise((resolve, reject) =>
    fs.read(0, target, 0, target.length, null, (error, count) => (error ? reject(error) : resolve(count))),
  );
}

/** One read, which gives 0 at the end. `process.stdin` reads ahead, and a kill would lose what it holds. */
export async function readStandardInput(target: Uint8Array): Promise<number> {
  for (;;) {
    try {
      return await readOnce(target);
    } catch (error) {
      // The process that started us may have left the descriptor non-blocking.
      if (errorCode(error) !== "EAGAIN" && errorCode(error) !== "EINTR") throw error;
      await sleep(systemClock, POLL_MS);
    }
  }
}
