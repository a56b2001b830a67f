import type { Clock } from "../platform/clock.ts";

/** A loop's promise to come round again. Liveness fails when it is long overdue. */
export interface Pulse {
  /**
   * Call on every round, also one that failed or backs off: an outage is no reason for a restart.
   * `withinMs` replaces the period until the next beat, as before a wait of known length.
   */
  beat(withinMs?: number): void;
  /** Call between the steps of one long job. It also excuses the inputs that wait for that job to start. */
  step(): void;
  /** Call when the loop stops on purpose. */
  end(): void;
}

/** The heartbeats of the loops that must keep turning, such as a scanner or a watch. */
export class Pulses {
  /** When some long job last took a step. */
  steppedMs: number = Number.NEGATIVE_INFINITY;
  readonly #clock: Clock;
  readonly #loops = new Set<{ readonly name: string; dueMs: number }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Each loop's name, and when its next beat is due. */
  get loops(): Iterable<{ readonly name: string; readonly dueMs: number }> {
    return this.#loops;
  }

  /** `name` is shown to the operator, as in "the Kubernetes watch". `periodMs` is the longest healthy gap. */
  register(name: string, periodMs: number): Pulse {
    const loop = { name, dueMs: this.#clock.monotonicMs() + periodMs };
    this.#loops.add(loop);
    return {
      beat: (withinMs = periodMs) => {
        loop.dueMs = this.#clock.monotonicMs() + withinMs;
      },
      step: () => {
        this.steppedMs = this.#clock.monotonicMs();
        loop.dueMs = Math.max(loop.dueMs, this.steppedMs);
      },
      end: () => void this.#loops.delete(loop),
    };
  }
}
