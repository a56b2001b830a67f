import type { Cancel } from "../platform/clock.ts";
import type { Reader } from "../plugin/input.ts";
import type { Output } from "../plugin/output.ts";
import type { Services } from "../plugin/services.ts";
import type { DeadLetter, DeadLetters } from "../registry/dead-letters.ts";
import type { Registry } from "../registry/registry.ts";
import { Batch } from "./batch.ts";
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
  readonly output: Output;
  readonly counts: OutputCounts;
  readonly courier: Courier;
  readonly maxEvents: number;
  readonly #host: LaneHost;
  readonly #ready = new Set<Reader>();
  readonly #inFlight: Parcel[] = [];
  readonly #spares: Batch[] = [];
  #filling = new Parcel(new Batch());
  #isRunning = false;
  #gatherUntilMs = 0;
  #cancelPump: Cancel | undefined;

  constructor(name: string, output: Output, host: LaneHost) {
    this.name = name;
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

  /** When the oldest unacknowledged batch was read. */
  get oldestReadMs(): number | undefined {
    return (this.#inFlight[0] ?? this.#filling).firstReadMs;
  }

  async start(): Promise<void> {
    await this.courier.recover();
    this.#isRunning = true;
    this.#schedule();
  }

  wake(reader: Reader): void {
    this.#ready.add(reader);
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
    let turns = 0;
    for (const reader of this.#ready) {
      if (this.isFull || ++turns > MAX_TURNS || clock.monotonicMs() - startMs > MAX_PUMP_MS) break;
      this.#ready.delete(reader);
      if (reader.read()) this.#ready.add(reader);
    }
    if (!this.#filling.isEmpty) {
      this.#filling.firstReadMs ??= startMs;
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
    const { deadLetters, log } = this.#host;
    const delivered = await this.courier.deliver(parcel.batch);
    const letters = [...parcel.deadLetters, ...delivered.deadLetters];
    if (letters.length > 0) await deadLetters.add(letters);
    for (const { cause, reason } of letters) {
      this.counts.setAside(cause).add(1);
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

  #commit({ batch, onAck, firstReadMs = 0 }: Parcel): void {
    for (const acknowledge of onAck) acknowledge();
    if (batch.count > 0) this.counts.latency.observe(this.#host.clock.monotonicMs() - firstReadMs);
    batch.clear();
    if (batch.buffer.length <= MAX_SPARE_BYTES) this.#spares.push(batch);
  }
}
