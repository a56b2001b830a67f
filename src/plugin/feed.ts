import { backoffMs } from "../platform/clock.ts";
import type { Pulse } from "../telemetry/pulses.ts";
import type { Services } from "./services.ts";

const BACKOFF = { initMs: 500, maxMs: 30_000 };
/** A round that ends sooner counts as a failure, even with no error, or a server that hangs up would be hammered. */
const STEADY_MS = 10_000;
const MIN_NUDGE_GAP_MS = 5000;
/** Longer than any one request or rest. */
const PULSE_MS = 300_000;

export interface Round {
  readonly signal: AbortSignal;
  /** Set it while only waiting for changes, when starting over loses nothing. */
  isIdle: boolean;
  /** Call before each request, and while waiting for anything else. */
  beat(): void;
}

/** Keeps a subscription to a server going: runs one round after another, with jittered backoff between bad ones. */
export class Feed {
  readonly #services: Services;
  readonly #pulse: Pulse;
  #controller = new AbortController();
  #round: Round | undefined;
  #nudgedMs = Number.NEGATIVE_INFINITY;
  #isStopped = false;

  constructor(
    services: Services,
    name: string,
    follow: (round: Round) => Promise<void>,
    onFailure: (error: unknown) => void,
  ) {
    this.#services = services;
    this.#pulse = services.pulses.register(name, PULSE_MS);
    void this.#run(follow, onFailure);
  }

  /** For when something is missing that should have come: a connection can die without a word. */
  nudge(): void {
    const nowMs = this.#services.clock.monotonicMs();
    if (!this.#round?.isIdle || nowMs - this.#nudgedMs < MIN_NUDGE_GAP_MS) return;
    this.#nudgedMs = nowMs;
    this.#controller.abort();
  }

  stop(): void {
    this.#isStopped = true;
    this.#pulse.end();
    this.#controller.abort();
  }

  async #run(follow: (round: Round) => Promise<void>, onFailure: (error: unknown) => void): Promise<void> {
    const { clock } = this.#services;
    for (let failures = 0; !this.#isStopped; this.#controller = new AbortController()) {
      const round = { signal: this.#controller.signal, isIdle: false, beat: () => this.#pulse.beat() };
      round.beat();
      this.#round = round;
      const startMs = clock.monotonicMs();
      let hasFailed = false;
      try {
        await follow(round);
      } catch (error) {
        hasFailed = true;
        if (!round.signal.aborted) onFailure(error);
      }
      if (round.signal.aborted) continue;
      const wasSteady = clock.monotonicMs() - startMs >= STEADY_MS;
      failures = wasSteady ? Number(hasFailed) : failures + 1;
      round.isIdle = true;
      round.beat();
      if (failures > 0) await this.#rest(backoffMs(clock, BACKOFF, failures), round.signal);
    }
  }

  #rest(delayMs: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.#services.clock.after(delayMs, resolve);
      signal.addEventListener("abort", () => resolve(cancel()));
    });
  }
}
