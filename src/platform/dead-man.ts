import { bindLibc, libc } from "./libc.ts";

const CLOCK_MONOTONIC = 1;
const SIGEV_THREAD = 2n;
/** Time for the last words to be written, unless stderr is blocked too. */
const LAST_WORDS_MS = 250;

const SIGNATURES = {
  dlsym: ["u64", "u64", "buffer"],
  strdup: ["u64", "buffer"],
  timer_create: ["i32", "i32", "buffer", "buffer"],
  timer_settime: ["i32", "u64", "i32", "buffer", "u64"],
} as const;

interface Timers {
  dlsym(handle: bigint, name: Uint8Array): bigint;
  strdup(text: Uint8Array): bigint;
  timer_create(clock: number, event: BigUint64Array, id: BigUint64Array): number;
  timer_settime(id: bigint, flags: number, value: BigUint64Array, old: bigint): number;
}

export interface DeadManOptions {
  readonly exitCode: number;
  /** One line for stderr. */
  readonly lastWords: string;
  /** A file that is deleted just before the exit, which tells the next run what happened. */
  readonly fusePath: string;
}

/** Ends the process after `delayMs`, unless it is called again first. 0 disarms it. */
export type DeadMan = (delayMs: number) => void;

/**
 * POSIX timers that call libc directly, on a small thread of glibc's. They need neither the event loop nor a
 * Worker, and no signal's default action, which the kernel would not apply to PID 1.
 */
function withTimers({ exitCode, lastWords, fusePath }: DeadManOptions): DeadMan {
  const c = bindLibc<Timers>(SIGNATURES);
  const text = (value: string): Buffer => Buffer.from(`${value}\0`);
  const create = (call: string, argument: bigint): bigint => {
    // struct sigevent on 64-bit Linux: the argument, the signal and the kind of notice, the function.
    const event = BigUint64Array.of(argument, SIGEV_THREAD << 32n, c.dlsym(0n, text(call)), 0n, 0n, 0n, 0n, 0n);
    const id = new BigUint64Array(1);
    if (event[2] === 0n || c.timer_create(CLOCK_MONOTONIC, event, id) !== 0) throw new Error("no timer");
    return id[0] as bigint;
  };
  const timers = [
    { id: create("unlink", c.strdup(text(fusePath))), lagMs: 0 },
    { id: create("warnx", c.strdup(text(lastWords.replaceAll("%", "%%")))), lagMs: 0 },
    { id: create("_exit", BigInt(exitCode)), lagMs: LAST_WORDS_MS },
  ];
  // struct itimerspec: a period, which stays 0, then seconds and nanoseconds.
  const value = new BigUint64Array(4);
  return (delayMs) => {
    for (const { id, lagMs } of timers) {
      const dueMs = BigInt(delayMs > 0 ? Math.ceil(delayMs + lagMs) : 0);
      value.set([dueMs / 1000n, (dueMs % 1000n) * 1_000_000n], 2);
      c.timer_settime(id, 0, value, 0n);
    }
  };
}

export function createDeadMan(options: DeadManOptions): DeadMan {
  try {
    return withTimers(options);
  } catch {
    // macOS, or a glibc before 2.34. SIGALRM ends the process without a word.
    return (delayMs) => void libc().alarm(Math.ceil(delayMs / 1000));
  }
}
