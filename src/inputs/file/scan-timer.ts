import type { Cancel, Clock } from "../../platform/clock.ts";
import type { Pulse } from "../../telemetry/pulses.ts";

/** A rotation is several changes in a row, which one scan should see together. */
const COALESCE_MS = 20;
/** A scan is followed by a rest this many times its length, so that constant change cannot take over the CPU. */
const REST_FACTOR = 4;
const MAX_REST_MS = 2000;

/** Runs one scan at a time: periodically, and soon after it is asked to. */
export class ScanTimer {
  /** When the last scan ended. */
  finishedMs: number | undefined;
  readonly #clock: Clock;
  readonly #periodMs: number | undefined;
  readonly #scan: () => Promise<void>;
  readonly #pulse: Pulse;
  #running: Promise<void> | undefined;
  #requestedMs: number | undefined;
  #restUntilMs = 0;
  #cancel: Cancel | undefined;
  #isStopped = false;

  constructor(clock: Clock, periodMs: number | undefined, scan: () => Promise<void>, pulse: Pulse) {
    this.#pulse = pulse;
    this.#clock = clock;
    this.#periodMs = periodMs;
    this.#scan = scan;
  }

  /** Whether no scan is under way or asked for. */
  get isSettled(): boolean {
    return this.finishedMs !== undefined && !this.#running && this.#requestedMs === undefined;
  }

  request(withinMs: number = COALESCE_MS): void {
    const dueMs = this.#clock.monotonicMs() + withinMs;
    if (this.#requestedMs !== undefined && this.#requestedMs <= dueMs) return;
    this.#requestedMs = dueMs;
    if (!this.#running) this.#arm();
  }

  runNow(): Promise<void> {
    const startMs = this.#clock.monotonicMs();
    this.#cancel?.();
    this.#pulse.beat(0);
    this.#requestedMs = undefined;
    this.#running = Promise.resolve().then(async () => {
      await this.#scan();
      this.#running = undefined;
      this.finishedMs = this.#clock.monotonicMs();
      this.#restUntilMs = this.finishedMs + Math.min(MAX_REST_MS, (this.finishedMs - startMs) * REST_FACTOR);
      this.#arm();
    });
    return this.#running;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#cancel?.();
    await this.#running;
    this.#pulse.end();
  }

  #arm(): void {
    this.#cancel?.();
    const periodicMs = (this.finishedMs ?? 0) + (this.#periodMs ?? Number.POSITIVE_INFINITY);
    const dueMs = Math.max(this.#restUntilMs, Math.min(this.#requestedMs ?? periodicMs, periodicMs));
    this.#pulse.beat(dueMs - this.#clock.monotonicMs());
    if (this.#isStopped || dueMs === Number.POSITIVE_INFINITY) return;
    this.#cancel = this.#clock.after(dueMs - this.#clock.monotonicMs(), () => void this.runNow());
  }
}
