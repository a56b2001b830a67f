export type Cancel = () => void;

/** Time and chance, passed in so that a simulation can replay them from a seed. */
export interface Clock {
  /** Wall time. It can jump, so it stamps things and never measures them. */
  nowMs(): number;
  monotonicMs(): number;
  /** Runs `task` once. A delay of 0 lets pending I/O run first. */
  after(delayMs: number, task: () => void): Cancel;
  /** In [0, 1). */
  random(): number;
  /** Unguessable and URL-safe: 12 characters, 72 bits. */
  randomId(): string;
}

/** Timers overflow past this and fire at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  monotonicMs: () => performance.now(),
  after(delayMs, task) {
    if (delayMs <= 0) {
      const immediate = setImmediate(task);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(task, Math.min(Math.ceil(delayMs), MAX_DELAY_MS));
    return () => clearTimeout(timer);
  },
  random: () => Math.random(),
  randomId: () => Buffer.from(crypto.getRandomValues(new Uint8Array(9))).toString("base64url"),
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}

/** Runs `task` every `periodMs` until cancelled. */
export function every(clock: Clock, periodMs: number, task: () => void): Cancel {
  const tick = (): void => {
    cancel = clock.after(periodMs, tick);
    task();
  };
  let cancel = clock.after(periodMs, tick);
  return () => cancel();
}

export interface BackoffRange {
  readonly initMs: number;
  readonly maxMs: number;
}

/** Doubles with each failure, and lands in the upper half of that so that peers do not retry in step. */
export function backoffMs(clock: Clock, range: BackoffRange, failures: number): number {
  const ceilingMs = Math.min(range.maxMs, range.initMs * 2 ** Math.min(failures - 1, 30));
  return ceilingMs * (0.5 + clock.random() / 2);
}
