import type { Cancel } from "../platform/clock.ts";
import type { Reader } from "../plugin/input.ts";
import type { Output } from "../plugin/output.ts";
import type { Services } from "../plugin/services.ts";
import type { DeadLetter, DeadLetters } from "../registry/dead-letters.ts";
import type { Registry } from "../registry/registry.ts";
import type { Tracer } from "../telemetry/tracing.ts";
import { Batch } from "./batch.ts";
import { BatchTrace } from "./batch-trace.ts";
import { OutputCounts } from "./counts.ts";
import { Courier } from "./delivery.ts";

export const MAX_BATCH_BYTES = 1024 * 1024;
const MAX_CHECKPOINTS = 4096;
/** A buffer that one huge event grew past this is not kept for reuse. */
const MAX_SPARE_BYTES = 4 * MAX_BATCH_BYTES;
/** Turns between returns to the event loop. */
const MAX_TURNS = 64;
const MAX_PUMP_MS = 50;
/** After catching up, lines gather this long, so that a trickle does not cost a request per line. */
const GATHER_MS = 50;

/** A batch, with what must happen once it is through. */
class Parcel {
  readonly batch: Batch;
  readonly deadLetters: DeadLetter[] = [];
  readonly onAck: (() => void)[] = [];
  deadLetterBytes = 0;
  firstReadMs: number | undefined;
  trace: BatchTrace | undefined;
  isDone = false;

  constructor(batch: Batch) {
    this.batch = batch;
  }

  get isEmpty(): boolean {
    return this.batch.count === 0 && this.onAck.length === 0 && this.deadLetters.length === 0;
  }
}

export interface LaneHost extends Services {
  readonly store: Registry;
  readonly deadLetters: DeadLetters;
}

/** One output's way through the process. Readers take turns to fill a batch, and are acknowledged in read order. */
export class Lane {
  readonly name: string;
  readonly kind: string;
  readonly output: Output;
  readonly counts: OutputCounts;
  readonly courier: Courier;
  readonly maxEvents: number;
  /** Set before the start, if tracing is on. */
  tracer: Tracer | undefined;
  readonly #host: LaneHost;
  /** The readers that wait for a turn, in order, and since when. */
  readonly #ready = new Map<Reader, number>();
  readonly #inFlight: Parcel[] = [];
  readonly #spares: Batch[] = [];
  #filling = new Parcel(new Batch());
  #isRunning = false;
  #gatherUntilMs = 0;
  #deliveries = 0;
  #deliveredMs = 0;
  #backlogSinceMs: number | undefined;
  #cancelPump: Cancel | undefined;

  constructor(name: string, output: Output, host: LaneHost, kind: string = name) {
    this.name = name;
    this.kind = kind;
    this.output = output;
    this.#host = host;
    this.maxEvents = output.policy.maxEvents ?? Number.POSITIVE_INFINITY;
    this.counts = new OutputCounts(host.metrics, name);
    this.courier = new Courier(name, output, host, this.counts);
  }

  /** The batch being filled. It changes between turns. */
  get batch(): Batch {
    return this.#filling.batch;
  }

  /** There if the batch being filled is sampled. */
  get trace(): BatchTrace | undefined {
    return this.#filling.trace;
  }

  get isFull(): boolean {
    const { batch, onAck, deadLetterBytes } = this.#filling;
    return (
      batch.count >= this.maxEvents ||
      batch.sizeBytes + deadLetterBytes >= MAX_BATCH_BYTES ||
      onAck.length >= MAX_CHECKPOINTS
    );
  }

  /** Whether nothing is read but unacknowledged. */
  get isIdle(): boolean {
    return this.#isRunning && this.#inFlight.length === 0 && this.#filling.isEmpty;
  }

  /** Whether the output has recovered. */
  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** Events that are read, but neither acknowledged nor set aside. */
  get pendingEvents(): number {
    const open = [...this.#inFlight, this.#filling].filter(({ isDone }) => !isDone);
    return open.reduce((total, { batch, deadLetters }) => total + batch.count + deadLetters.length, 0);
  }

  /** Every reader that asked before this has had its turn, and all that was read before it is acknowledged. */
  get oldestWaitMs(): number | undefined {
    const [askedMs] = this.#ready.values();
    const { firstReadMs } = this.#inFlight[0] ?? this.#filling;
    return askedMs === undefined ? firstReadMs : Math.min(askedMs, firstReadMs ?? askedMs);
  }

  /** Since when it has had something to read or to deliver without once catching up. */
  get behindSinceMs(): number | undefined {
    const { oldestWaitMs } = this;
    return oldestWaitMs && Math.min(oldestWaitMs, this.#backlogSinceMs ?? oldestWaitMs);
  }

  /** When it last had to wait for the output. */
  get lastBusyMs(): number {
    return this.#deliveries > 0 || !this.#isRunning ? this.#host.clock.monotonicMs() : this.#deliveredMs;
  }

  async start(): Promise<void> {
    await this.courier.recover();
    this.#isRunning = true;
    this.#deliveredMs = this.#host.clock.monotonicMs();
    this.#schedule();
  }

  wake(reader: Reader): void {
    if (!this.#ready.has(reader)) this.#ready.set(reader, this.#host.clock.monotonicMs());
    this.#schedule();
  }

  checkpoint(onAck: () => void): void {
    this.#filling.onAck.push(onAck);
  }

  setAside(letter: DeadLetter, sizeBytes: number): void {
    this.#filling.deadLetters.push(letter);
    this.#filling.deadLetterBytes += sizeBytes;
  }

  #schedule(): void {
    if (!this.#isRunning || this.#cancelPump) return;
    const { clock } = this.#host;
    this.#cancelPump = clock.after(this.#gatherUntilMs - clock.monotonicMs(), () => {
      this.#cancelPump = undefined;
      this.#pump();
    });
  }

  #pump(): void {
    const { clock, store } = this.#host;
    if (store.failure) {
      // What is sent now could not be recorded, and would all be sent again.
      this.#cancelPump = () => {};
      void store.durable("soon").then(() => {
        this.#cancelPump = undefined;
        this.#schedule();
      });
      return;
    }
    const startMs = clock.monotonicMs();
    // Each empty batch gets a fresh draw, so that turns which yield nothing do not raise its odds.
    if (this.tracer && this.#filling.isEmpty)
      this.#filling.trace = this.tracer.samplesBatch() ? new BatchTrace(this.tracer) : undefined;
    let turns = 0;
    for (const [reader, askedMs] of this.#ready) {
      if (this.isFull || ++turns > MAX_TURNS || clock.monotonicMs() - startMs > MAX_PUMP_MS) break;
      this.#ready.delete(reader);
      this.#backlogSinceMs ??= askedMs;
      if (reader.read()) this.#ready.set(reader, startMs);
    }
    if (this.#ready.size === 0) this.#backlogSinceMs = undefined;
    if (!this.#filling.isEmpty) {
      this.#filling.firstReadMs ??= startMs;
      if (this.trace && turns > 0) this.trace.lastReadMs = clock.monotonicMs();
      if (this.#inFlight.length < this.output.policy.concurrency) this.#dispatch();
    }
    if (this.#ready.size > 0 && !this.isFull) this.#schedule();
  }

  #dispatch(): void {
    const parcel = this.#filling;
    this.#filling = new Parcel(this.#spares.pop() ?? new Batch());
    this.#inFlight.push(parcel);
    if (this.#ready.size === 0 && parcel.batch.count > 0)
      this.#gatherUntilMs = this.#host.clock.monotonicMs() + GATHER_MS;
    void this.#deliver(parcel);
  }

  async #deliver(parcel: Parcel): Promise<void> {
    const { clock, deadLetters, log } = this.#host;
    this.#deliveries++;
    const sending = parcel.trace?.onSend(parcel.firstReadMs ?? 0);
    const delivered = await this.courier.deliver(parcel.batch, sending);
    sending?.end({ "tailrace.set_aside": delivered.deadLetters.length });
    this.#deliveries--;
    this.#deliveredMs = clock.monotonicMs();
    const letters = [...parcel.deadLetters, ...delivered.deadLetters];
    if (letters.length > 0) await deadLetters.add(letters.map((letter) => ({ ...letter, kind: this.kind })));
    for (const { cause, reason } of letters) {
      this.counts.setAside[cause].add(1);
      const message = `output ${this.name}: set an event aside (${reason}); see "tailrace dead-letters list"`;
      log.warnThrottled(`${this.name} ${cause}`, message);
    }
    this.counts.acked.add(parcel.batch.count - delivered.deadLetters.length);
    this.counts.ackedBytes.add(parcel.batch.sizeBytes);
    parcel.onAck.push(...delivered.onCommit);
    parcel.isDone = true;
    while (this.#inFlight[0]?.isDone) this.#commit(this.#inFlight.shift() as Parcel);
    if (this.#ready.size > 0 || !this.#filling.isEmpty) this.#schedule();
  }

  #commit({ batch, onAck, firstReadMs = 0, trace }: Parcel): void {
    for (const acknowledge of onAck) acknowledge();
    if (batch.count > 0) this.counts.latency.observe(this.#host.clock.monotonicMs() - firstReadMs);
    trace?.onCommit(this.name, batch, this.#host.store.durable("soon"));
    batch.clear();
    if (batch.buffer.length <= MAX_SPARE_BYTES) this.#spares.push(batch);
  }
}
