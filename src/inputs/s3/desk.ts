import type { QueueMessage } from "../../aws/sqs.ts";
import type { Cancel } from "../../platform/clock.ts";
import type { Outlet } from "../../plugin/input.ts";
import { countMessage, type Host, type Outage, prolonged, takingTurns } from "./host.ts";
import { Job, type Pass } from "./job.ts";

/** How far the fastest output may run ahead of the slowest. */
const MAX_HELD_MESSAGES = 1000;
const OUTAGE_MEMORY_MS = 60_000;
const MAX_HELD_BYTES = 8 * 1024 * 1024;

/** One output's share of the work. */
interface Track {
  readonly outlet: Outlet;
  readonly inTurn: Host["inTurn"];
  /** Messages that it is reading, or has yet to start. */
  unread: number;
}

/** The last passes could not reach S3. */
interface S3Outage extends Outage {
  /** By then its message has come again, or another instance has taken it. */
  readonly untilMs: number;
}

interface Held {
  readonly job: Job;
  /** Outputs that are at work on it. */
  busy: number;
  /** Outputs whose pass failed, each with the timer of its next. */
  readonly failed: Map<Track, Cancel>;
}

/** The messages in hand. Each output works through them at its own pace, and the last to finish one deletes it. */
export class Desk {
  returnedCount = 0;
  readonly #host: Host;
  readonly #onChange: () => void;
  readonly #tracks: readonly Track[];
  readonly #held = new Map<string, Held>();
  #outage: S3Outage | undefined;
  #heldBytes = 0;
  #isStopping = false;

  constructor(host: Host, onChange: () => void) {
    this.#host = host;
    this.#onChange = onChange;
    this.#tracks = host.context.outlets.map((outlet) => ({
      outlet,
      inTurn: takingTurns(host.settings.workers),
      unread: 0,
    }));
  }

  get jobs(): Job[] {
    return [...this.#held.values()].map(({ job }) => job);
  }

  get outage(): S3Outage | undefined {
    return this.#outage && this.#host.context.clock.monotonicMs() < this.#outage.untilMs ? this.#outage : undefined;
  }

  get isEmpty(): boolean {
    return this.#held.size === 0;
  }

  get isFull(): boolean {
    return this.#held.size >= MAX_HELD_MESSAGES || this.#heldBytes >= MAX_HELD_BYTES;
  }

  /** How many more messages the fastest output could start on. */
  get room(): number {
    const idle = this.#host.settings.workers - Math.min(...this.#tracks.map(({ unread }) => unread));
    return this.isFull ? 0 : Math.min(idle, MAX_HELD_MESSAGES - this.#held.size);
  }

  add(message: QueueMessage): void {
    countMessage(this.#host, "received");
    const known = this.#held.get(message.id);
    if (known) {
      // Its lease lapsed. The work goes on, but only the newest receipt can delete it.
      known.job.lease.renew(message.receipt);
      return;
    }
    const held: Held = { job: new Job(this.#host, message), busy: 0, failed: new Map() };
    this.#held.set(message.id, held);
    this.#heldBytes += held.job.sizeBytes;
    for (const track of this.#tracks) void this.#work(held, track);
  }

  /** From now on, a message that is not wholly read goes back as soon as its events are acknowledged. */
  stopReading(): void {
    this.#isStopping = true;
    for (const { job } of this.#held.values()) job.stopReading();
  }

  async releaseAll(): Promise<void> {
    const unsettled = [...this.#held.values()].filter(({ busy }) => busy > 0);
    for (const held of unsettled) this.#remove(held);
    await Promise.all(unsettled.map(({ job }) => job.lease.release()));
  }

  async #work(held: Held, track: Track): Promise<void> {
    const { context, settings } = this.#host;
    const { job, failed } = held;
    failed.delete(track);
    held.busy++;
    track.unread++;
    const pass = await track.inTurn(() => job.read(track.outlet));
    track.unread--;
    this.#note(pass);
    await job.acknowledged(track.outlet, pass);
    if (this.#held.get(job.id) !== held) return;
    // While a slower output keeps the message from returning to the queue, it is tried again here.
    if (pass.hasFailed)
      failed.set(
        track,
        context.clock.after(settings.visibility_timeout, () => this.#work(held, track)),
      );
    if (--held.busy > 0) return;
    for (const cancel of failed.values()) cancel();
    if (failed.size > 0) this.returnedCount++;
    if (failed.size === 0) await job.lease.delete();
    else if (this.#isStopping) await job.lease.release();
    else job.lease.abandon();
    this.#remove(held);
  }

  #note({ outage: cause }: Pass): void {
    const { context, settings } = this.#host;
    const untilMs = context.clock.monotonicMs() + settings.visibility_timeout + OUTAGE_MEMORY_MS;
    this.#outage = cause === undefined ? undefined : { ...prolonged(this.#host, this.outage, cause), untilMs };
    if (cause) context.log.warnThrottled("s3 outage", `${cause}; its message returns to the queue`);
    this.#onChange();
  }

  #remove({ job, failed }: Held): void {
    for (const cancel of failed.values()) cancel();
    this.#held.delete(job.id);
    this.#heldBytes -= job.sizeBytes;
    this.#onChange();
  }
}
