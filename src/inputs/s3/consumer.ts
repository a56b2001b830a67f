import { MAX_MESSAGES_PER_RECEIVE } from "../../aws/sqs.ts";
import { backoffMs } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Input, SourceStatus } from "../../plugin/input.ts";
import { Desk } from "./desk.ts";
import { type Host, type Outage, prolonged } from "./host.ts";
import { release } from "./lease.ts";
import { Progress } from "./progress.ts";

const RETRY_RANGE = { initMs: 500, maxMs: 30_000 };
const ROOM_WAIT_MS = 10_000;
/** For `--once`, and to see soon that an outage is over. Any wait above 0 makes SQS ask all its servers. */
const SHORT_WAIT_MS = 1000;
/** Spaces the polls of a server that answers an empty one at once. */
const MIN_EMPTY_POLL_MS = 200;
/** On stopping, for the calls that delete and return messages. */
const SETTLE_MS = 1000;

/** Takes messages from the queue whenever an output has room for them. */
export class Consumer implements Input {
  readonly #host: Host;
  readonly #desk: Desk;
  readonly #stopping = new AbortController();
  readonly #waiters = new Set<() => void>();
  /** Why the queue cannot be reached, while it cannot. */
  #outage: Outage | undefined;
  #isExhausted = false;

  constructor(host: Host) {
    this.#host = host;
    this.#desk = new Desk(host, () => this.#notify());
  }

  async start(): Promise<void> {
    void this.#run();
  }

  isDrained(): boolean {
    return this.#isExhausted;
  }

  async stop(graceMs: number): Promise<void> {
    const desk = this.#desk;
    this.#stopping.abort();
    this.#notify();
    desk.stopReading();
    await this.#until(() => desk.isEmpty, graceMs);
    let isReleased = false;
    void desk.releaseAll().then(() => {
      isReleased = true;
      this.#notify();
    });
    await this.#until(() => isReleased && desk.isEmpty, SETTLE_MS);
    this.#host.account.transport.close();
  }

  sources(): SourceStatus[] {
    const { context, queue } = this.#host;
    const desk = this.#desk;
    const outage = this.#outage ?? desk.outage;
    const detail = outage ? `for AWS: ${outage.cause}` : desk.isFull ? "for the slowest output" : undefined;
    const state = detail ? "waiting" : desk.isEmpty ? "idle" : "reading";
    const common = {
      name: queue.url,
      state,
      ...(detail && { detail }),
      ackedOffset: 0,
      readOffset: 0,
      sizeBytes: 0,
    } as const;
    return [
      ...context.outlets.map(({ name }) => ({ ...common, outage, output: name })),
      ...desk.jobs.flatMap((job) => job.sources()),
    ];
  }

  async #run(): Promise<void> {
    const { context, settings } = this.#host;
    const { store, key, clock } = context;
    const { signal } = this.#stopping;
    const desk = this.#desk;
    // What a killed run held would otherwise stay hidden for the rest of its visibility timeout.
    await Promise.all(Progress.recover(store, key, clock.nowMs()).map((receipt) => release(this.#host, receipt)));
    // A round may wait for room, back off, and poll.
    const roundMs = ROOM_WAIT_MS + RETRY_RANGE.maxMs + settings.api_timeout + 2 * settings.sqs.wait_time;
    const pulse = context.pulses.register(`the SQS receiver of input ${key}`, roundMs);
    while (!this.#isExhausted && !signal.aborted) {
      pulse.beat();
      await this.#until(() => signal.aborted || desk.room > 0, ROOM_WAIT_MS);
      // Taking messages that cannot be read only runs up their receive counts.
      const failures = (this.#outage ?? desk.outage)?.count ?? 0;
      if (failures > 0) await this.#until(() => signal.aborted, backoffMs(clock, RETRY_RANGE, failures));
      if (!signal.aborted && desk.room > 0) await this.#poll();
    }
    pulse.end();
    if (this.#isExhausted && desk.returnedCount > 0) {
      context.log.warn(`${desk.returnedCount} tries failed; their messages may still be in ${this.#host.queue.url}`);
    }
  }

  async #poll(): Promise<void> {
    const { context, queue, settings } = this.#host;
    const { clock, log, once } = context;
    const { signal } = this.#stopping;
    const desk = this.#desk;
    const wasEmpty = desk.isEmpty;
    const startMs = clock.monotonicMs();
    const count = Math.min(desk.room, MAX_MESSAGES_PER_RECEIVE);
    const messages = await queue
      .receive(
        count,
        once || this.#outage ? SHORT_WAIT_MS : settings.sqs.wait_time,
        settings.visibility_timeout,
        signal,
      )
      .catch((error) => errorMessage(error));
    if (signal.aborted) return;
    if (typeof messages === "string") {
      this.#outage = prolonged(this.#host, this.#outage, messages);
      log.warnThrottled(`sqs receive ${queue.url}`, `cannot receive from ${queue.url}: ${messages}; trying again`);
      return;
    }
    if (this.#outage) log.info(`receiving from ${queue.url} again`);
    this.#outage = undefined;
    for (const message of messages) desk.add(message);
    if (messages.length > 0) return;
    // A FIFO queue holds back a group while one of its messages is out, so only a poll with empty hands is final.
    if (once && wasEmpty) this.#isExhausted = true;
    else if (once) await this.#until(() => signal.aborted || desk.isEmpty, settings.sqs.wait_time);
    else await this.#until(() => signal.aborted, startMs + MIN_EMPTY_POLL_MS - clock.monotonicMs());
  }

  #notify(): void {
    for (const check of this.#waiters) check();
  }

  /** Resolves when `isMet`, or after `limitMs`. */
  #until(isMet: () => boolean, limitMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        cancel?.();
        this.#waiters.delete(check);
        resolve();
      };
      const check = (): void => (isMet() ? finish() : undefined);
      const cancel = limitMs === undefined ? undefined : this.#host.context.clock.after(limitMs, finish);
      this.#waiters.add(check);
      check();
    });
  }
}
