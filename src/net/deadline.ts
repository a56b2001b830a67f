import type { Clock } from "../platform/clock.ts";
import { abortError } from "./socket.ts";

/** Runs `action` with a signal that aborts after `limitMs`, or when `outer` does. */
export async function withDeadline<T>(
  clock: Clock,
  limitMs: number,
  outer: AbortSignal | undefined,
  action: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const cancel = clock.after(limitMs, () => controller.abort(new Error(`no answer within ${limitMs / 1000}s`)));
  const forward = (): void => controller.abort(outer?.reason);
  if (outer?.aborted) forward();
  outer?.addEventListener("abort", forward);
  try {
    return await action(controller.signal);
  } finally {
    cancel();
    outer?.removeEventListener("abort", forward);
  }
}

/** Stops waiting for `work` when `signal` aborts. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(abortError(signal));
    if (signal.aborted) onAbort();
    signal.addEventListener("abort", onAbort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", onAbort));
  });
}
