/** A match ran out of time, or needed too much memory. */
export class MatchLimitError extends Error {}

const STEPS_BETWEEN_CHECKS = 100_000;
const SHORTEST_LIMIT_MS = 20;
const FORGIVEN_AFTER_MS = 60_000;

/**
 * The time that the matches for one event may take together. The clock is read only once they have run long.
 * Each timeout halves the limit for a while, or a file full of such lines would hold up all others for hours.
 */
export class TimeLimit {
  steps = STEPS_BETWEEN_CHECKS;
  readonly #fullMs: number;
  readonly #monotonicMs: () => number;
  #limitMs: number;
  #deadlineMs = Infinity;
  #timedOutAtMs = -Infinity;

  constructor(limitMs: number, monotonicMs: () => number) {
    this.#fullMs = limitMs;
    this.#limitMs = limitMs;
    this.#monotonicMs = monotonicMs;
  }

  restart(): void {
    this.steps = STEPS_BETWEEN_CHECKS;
    this.#deadlineMs = Infinity;
  }

  spend(steps: number): void {
    this.steps -= steps;
    if (this.steps < 0) this.steps = this.check();
  }

  /** Returns the steps until the next check. */
  check(): number {
    const nowMs = this.#monotonicMs();
    if (nowMs - this.#timedOutAtMs > FORGIVEN_AFTER_MS) this.#limitMs = this.#fullMs;
    const limitMs = this.#limitMs;
    this.#deadlineMs = Math.min(this.#deadlineMs, nowMs + limitMs);
    if (nowMs < this.#deadlineMs) return STEPS_BETWEEN_CHECKS;
    this.#timedOutAtMs = nowMs;
    this.#limitMs = Math.min(limitMs, Math.max(SHORTEST_LIMIT_MS, Math.floor(limitMs / 2)));
    throw new MatchLimitError(`matching took more than ${limitMs} ms`);
  }
}
