import type { OutputVitals, Symptom, Vitals } from "../../probes/vitals.ts";
import type { Lane } from "../pipeline/lane.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import type { SourceStatus } from "../plugin/input.ts";
import { diskFailureOf } from "../registry/disk-failure.ts";
import type { LogLine } from "../telemetry/logger.ts";
import type { Pattern } from "../text/regex.ts";

/** The selector of the lines that report on liveness. They quote what matched, so no pattern is tried on them. */
export const WATCHDOG_SELECTOR = "watchdog";
/** A look that comes this much later than planned means that the process was frozen or blocked. */
const PAUSE_MS = 2000;
const MAX_QUOTED_CHARACTERS = 300;

/** Remembers since when each state has been seen at every look. */
class Onsets {
  #earlier = new Map<string, number>();
  #present = new Map<string, number>();

  nextLook(): void {
    [this.#earlier, this.#present] = [this.#present, new Map()];
  }

  sinceMs(state: readonly unknown[], nowMs: number): number {
    const key = state.join("\0");
    const sinceMs = this.#earlier.get(key) ?? nowMs;
    this.#present.set(key, sinceMs);
    return sinceMs;
  }
}

export function outputVitals({ name, courier, output }: Lane, nowMs: number): OutputVitals {
  const { outage, attempts } = courier;
  const [oldest] = attempts;
  return {
    name,
    outage: outage && { forMs: nowMs - outage.sinceMs, cause: outage.cause },
    unansweredMs: nowMs - (oldest?.startMs ?? nowMs),
    deadlineMs: output.policy.deadlineMs,
  };
}

/** Looks at a pipeline from outside, so that no part has to know that it is stuck. */
export class VitalsTaker {
  phase: Vitals["phase"] = "recovering";
  readonly #pipeline: Pipeline;
  readonly #periodMs: number;
  readonly #onsets = new Onsets();
  readonly #logMatches = new Map<Pattern, { readonly line: string; readonly atMs: number }>();
  #lookedMs: number;
  #wokeMs: number;
  #diskFailedMs: number;

  /** `take` must be called at least every `periodMs`. */
  constructor(pipeline: Pipeline, logPatterns: readonly Pattern[], periodMs: number) {
    const { clock, log } = pipeline.host;
    this.#pipeline = pipeline;
    this.#periodMs = periodMs;
    this.#lookedMs = this.#wokeMs = this.#diskFailedMs = clock.monotonicMs();
    log.hub.listeners.push(({ selector, message }: LogLine) => {
      for (const pattern of logPatterns) {
        if (selector === WATCHDOG_SELECTOR || this.#logMatches.has(pattern) || !pattern.test(message)) continue;
        this.#logMatches.set(pattern, { line: message.slice(0, MAX_QUOTED_CHARACTERS), atMs: clock.monotonicMs() });
      }
    });
  }

  take(): Vitals {
    const { host, lanes, inputs, settings, installation } = this.#pipeline;
    const nowMs = host.clock.monotonicMs();
    if (nowMs - this.#lookedMs > this.#periodMs + PAUSE_MS) this.#wokeMs = nowMs;
    this.#lookedMs = nowMs;
    const diskFailure = diskFailureOf(host);
    if (diskFailure !== undefined) this.#diskFailedMs = nowMs;
    this.#onsets.nextLook();
    // Starting and stopping an input both wait for a scan, which may be unpacking a large archive.
    const lastingMs = (...state: unknown[]): number =>
      nowMs - Math.max(this.#onsets.sinceMs(state, nowMs), host.pulses.steppedMs);

    const endedReaders: Symptom[] = [];
    const stillPositions: Symptom[] = [];
    const outages = new Map<string, NonNullable<SourceStatus["outage"]>>();
    for (const { key, input } of inputs.running.values()) {
      for (const status of input.sources(true)) {
        if (status.outage) outages.set(key, status.outage);
        if (!status.hasEnded && status.state !== "reading" && status.state !== "rescued") continue;
        const facts = { input: key, source: status.name, output: status.output };
        if (status.hasEnded) endedReaders.push({ ...facts, forMs: lastingMs(key, status.name, status.output) });
        else if (status.ackedOffset < status.sizeBytes)
          stillPositions.push({ ...facts, ...this.#stillness(key, status) });
      }
    }
    const unsavedSinceMs = installation ? (host.store.pendingSinceMs ?? nowMs) : 0;
    return {
      phase: this.phase === "running" && !lanes.every((lane) => lane.isRunning) ? "recovering" : this.phase,
      awakeMs: nowMs - this.#wokeMs,
      diskFailure,
      diskWellMs: nowMs - this.#diskFailedMs,
      outputs: lanes.map((lane) => outputVitals(lane, nowMs)),
      endedReaders,
      failingInputs: [...outages].map(([input, { cause, sinceMs }]) => ({ input, cause, forMs: nowMs - sinceMs })),
      unstartedInputs: inputs.unstarted.map(({ key, digest }) => ({ input: key, forMs: lastingMs(key, digest) })),
      stillPositions,
      unsavedMs: nowMs - unsavedSinceMs - settings.registryFlushMs,
      overdueLoops: [...host.pulses.loops]
        .filter(({ dueMs }) => dueMs < nowMs)
        .map(({ name, dueMs }) => ({ loop: name, forMs: nowMs - dueMs })),
      logMatches: [...this.#logMatches].map(([{ source }, { line, atMs }]) => ({
        pattern: source,
        line,
        forMs: nowMs - atMs,
      })),
    };
  }

  /** A source is blamed for standing still only while its lane moved on without it, or had nothing to wait for. */
  #stillness(key: string, { name, output, ackedOffset, readOffset, sizeBytes, progress }: SourceStatus): Symptom {
    const nowMs = this.#lookedMs;
    const sinceMs = this.#onsets.sinceMs([key, name, output, ackedOffset, readOffset, progress], nowMs);
    const lane = this.#pipeline.lanes.find((candidate) => candidate.name === output);
    const passedOverMs = (lane?.oldestWaitMs ?? nowMs) - sinceMs;
    const unhinderedMs = nowMs - Math.max(sinceMs, lane?.lastBusyMs ?? nowMs);
    return { offset: ackedOffset, size_bytes: sizeBytes, forMs: Math.max(passedOverMs, unhinderedMs) };
  }
}
