const START_MS = Date.UTC(2030, 0, 1);
const settleMicrotasks = () => new Promise((resolve) => setImmediate(resolve));

/** Virtual time. Timers run in order, and promises settle between them, so a seed always gives the same run. */
export class SimulatedTime {
  elapsedMs = 0;
  #timers = [];
  #random;

  constructor(random) {
    this.#random = random;
  }

  get nowMs() {
    return START_MS + this.elapsedMs;
  }

  after(delayMs, task) {
    // Even "at once" takes a moment, or a busy loop would hold time still.
    const timer = { dueMs: this.elapsedMs + Math.max(0.05, delayMs), task };
    const index = this.#timers.findLastIndex((other) => other.dueMs > timer.dueMs);
    this.#timers.splice(index + 1, 0, timer);
    return () => {
      timer.task = undefined;
    };
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** A `Clock` for one process. Its timers die when `life.isAlive` turns false. */
  clockFor(life) {
    const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
    return {
      nowMs: () => Math.floor(this.nowMs),
      monotonicMs: () => this.elapsedMs,
      after: (delayMs, task) => this.after(delayMs, () => life.isAlive && task()),
      random: this.#random.next,
      randomId: () => Array.from({ length: 12 }, () => this.#random.pick(letters)).join(""),
    };
  }

  /** Runs timers until `isDone()` or for `limitMs`, and returns which it was. */
  async runUntil(isDone, limitMs) {
    const endMs = this.elapsedMs + limitMs;
    await settleMicrotasks();
    while (!isDone()) {
      if (!(this.#timers.at(-1)?.dueMs <= endMs)) {
        this.elapsedMs = endMs;
        return false;
      }
      const { dueMs, task } = this.#timers.pop();
      if (!task) continue;
      this.elapsedMs = dueMs;
      task();
      await settleMicrotasks();
    }
    return true;
  }

  run(durationMs) {
    return this.runUntil(() => false, durationMs);
  }
}
