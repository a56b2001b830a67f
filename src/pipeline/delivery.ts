import { backoffMs, sleep } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Output, Payload, SendResult } from "../plugin/output.ts";
import type { Services } from "../plugin/services.ts";
import type { DeadLetter } from "../registry/dead-letters.ts";
import type { Span } from "../telemetry/tracing.ts";
import { Batch } from "./batch.ts";
import type { OutputCounts } from "./counts.ts";

/** A server may ask for any pause, but is not obeyed beyond this. */
const MAX_RETRY_AFTER_MS = 5 * 60_000;

export interface Delivered {
  readonly deadLetters: DeadLetter[];
  readonly onCommit: (() => void)[];
  /** The parent of each attempt's span. */
  readonly span: Span | undefined;
}

function select(payload: Payload, indexes: readonly number[]): Payload {
  return indexes.length === payload.count ? payload : Batch.of(indexes.map((index) => payload.item(index)));
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, index) => from + index);
}

/** Gets payloads into one output: deadlines, retries that never give up, and halving. */
export class Courier {
  /** Since when, and why, the output has been failing. */
  outage: { readonly sinceMs: number; readonly cause: string } | undefined;
  /** When each call of `send` that is under way began. */
  readonly attempts: Set<{ readonly startMs: number }> = new Set();
  readonly #name: string;
  readonly #output: Output;
  readonly #services: Services;
  readonly #counts: OutputCounts;

  constructor(name: string, output: Output, services: Services, counts: OutputCounts) {
    this.#name = name;
    this.#output = output;
    this.#services = services;
    this.#counts = counts;
  }

  async recover(): Promise<void> {
    for (let failures = 1; ; failures++) {
      const startMs = this.#services.clock.monotonicMs();
      try {
        await this.#output.recover?.();
        return this.#succeeded();
      } catch (error) {
        await this.#pause(errorMessage(error), startMs, failures);
      }
    }
  }

  /** Resolves when every item is delivered or set aside. */
  async deliver(payload: Payload, span?: Span): Promise<Delivered> {
    const delivered: Delivered = { deadLetters: [], onCommit: [], span };
    await this.#deliverInParts(payload, this.#output.policy.maxEvents ?? payload.count, delivered);
    return delivered;
  }

  async #deliverInParts(payload: Payload, partSize: number, delivered: Delivered): Promise<void> {
    for (let from = 0; from < payload.count; from += partSize) {
      const part =
        partSize >= payload.count ? payload : select(payload, range(from, Math.min(from + partSize, payload.count)));
      await this.#deliverPart(part, delivered);
    }
  }

  async #deliverPart(whole: Payload, delivered: Delivered): Promise<void> {
    let payload = whole;
    for (let failures = 1; ; failures++) {
      const startMs = this.#services.clock.monotonicMs();
      const { retry, refused = [], tooLarge, onCommit } = await this.#send(payload, delivered.span?.child("attempt"));
      if (tooLarge !== undefined && payload.count > 1) {
        return this.#deliverInParts(payload, Math.ceil(payload.count / 2), delivered);
      }
      const cause = tooLarge === undefined ? "refused" : "too_large";
      const setAside = tooLarge === undefined ? refused : [{ index: 0, reason: tooLarge }];
      for (const { index, reason } of setAside) {
        delivered.deadLetters.push({ output: this.#name, cause, reason, payload: payload.item(index).toString() });
      }
      if (onCommit) delivered.onCommit.push(onCommit);
      if (!retry?.indexes.length) return this.#succeeded();
      // An output that takes a part is slow, not down.
      const tookPart = retry.indexes.length < payload.count;
      if (tookPart) {
        this.#succeeded();
        failures = 1;
      }
      this.#counts.retried.add(retry.indexes.length);
      payload = select(payload, retry.indexes);
      await this.#pause(retry.cause, tookPart ? undefined : startMs, failures, retry.afterMs);
    }
  }

  async #send(payload: Payload, span: Span | undefined): Promise<SendResult> {
    const { clock } = this.#services;
    const { deadlineMs } = this.#output.policy;
    const controller = new AbortController();
    const cancelDeadline = clock.after(deadlineMs, () =>
      controller.abort(new Error(`no answer within ${deadlineMs / 1000} s`)),
    );
    const attempt = { startMs: clock.monotonicMs() };
    this.attempts.add(attempt);
    this.#counts.requests.add(1);
    try {
      const result = await this.#output.send(payload, { signal: controller.signal, traceparent: span?.traceparent });
      const retried = result.retry?.indexes.length ?? 0;
      if (retried === payload.count) this.#counts.requestErrors.add(1);
      const problem = result.tooLarge !== undefined ? "too_large" : retried > 0 ? "retry" : undefined;
      span?.end({
        "tailrace.events": payload.count,
        "tailrace.retried": retried,
        ...(problem && { "error.type": problem }),
      });
      return result;
    } catch (error) {
      this.#counts.requestErrors.add(1);
      // A server's reply may quote a line, so the span gets only the kind of failure.
      const problem = controller.signal.aborted ? "timeout" : "failed";
      span?.end({ "tailrace.events": payload.count, "tailrace.retried": payload.count, "error.type": problem });
      const cause = errorMessage(controller.signal.aborted ? controller.signal.reason : error);
      return { retry: { indexes: range(0, payload.count), cause } };
    } finally {
      cancelDeadline();
      this.attempts.delete(attempt);
      this.#counts.requestTime.observe(clock.monotonicMs() - attempt.startMs);
    }
  }

  /** An outage dates from the start of its first attempt, which may have taken long to fail. */
  #pause(cause: string, startMs: number | undefined, failures: number, atLeastMs = 0): Promise<void> {
    const { clock, log } = this.#services;
    this.outage = { sinceMs: this.outage?.sinceMs ?? startMs ?? clock.monotonicMs(), cause };
    const message = `output ${this.#name} is failing: ${cause}; retrying, and nothing is dropped`;
    log.warnThrottled(`${this.#name} ${cause.replace(/\d+/g, "").slice(0, 80)}`, message);
    const delayMs = backoffMs(clock, this.#output.policy.backoff, failures);
    return sleep(clock, Math.max(delayMs, Math.min(atLeastMs, MAX_RETRY_AFTER_MS)));
  }

  #succeeded(): void {
    const { log } = this.#services;
    if (this.outage && log.hub.isDue(`${this.#name} works again`, 10_000)) log.info(`output ${this.#name} works again`);
    this.outage = undefined;
  }
}
