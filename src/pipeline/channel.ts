import type { Constants } from "../event/constants.ts";
import { Event, type StreamMemory } from "../event/event.ts";
import { noteSetup } from "../platform/garbage.ts";
import type { Channel, LineBlock, Source } from "../plugin/input.ts";
import { DROP, type Failure, type Processor } from "../plugin/processor.ts";
import type { Services } from "../plugin/services.ts";
import { stringifyJson } from "../text/json.ts";
import type { BatchTrace } from "./batch-trace.ts";
import type { FilterReason } from "./counts.ts";
import { Stamper } from "./fast/stamper.ts";
import { type Lane, MAX_BATCH_BYTES } from "./lane.ts";
import type { PoisonWatch } from "./poison.ts";
import type { Route } from "./route.ts";

/** Cutting a stencil costs about as much as a few dozen events do. */
const MIN_FAST_BLOCK_BYTES = 4096;
const MAX_STAMPERS = 256;
/** The channels that hold stencils, oldest first. */
const stamping = new Set<LaneChannel>();
/** Slow processors end a turn early, so that probes are answered and other sources get theirs. */
const MAX_TURN_MS = 200;
const EVENTS_PER_CLOCK_READ = 16;

export interface ChannelHost extends Services {
  readonly poison: PoisonWatch;
}

/** Takes one source's events through a route into a lane's batch. */
export class LaneChannel implements Channel {
  constants: Constants;
  readonly memory: StreamMemory;
  readMs = 0;
  isSuspect = false;
  readonly #source: Source;
  readonly #route: Route;
  readonly #lane: Lane;
  readonly #host: ChannelHost;
  #revision = "";
  #stamper: Stamper | undefined;
  #offset = 0;
  #trace: BatchTrace | undefined;
  #guardedLine: string | null = null;
  #turnEndsMs = 0;
  #turnEvents = 0;
  #isOverdue = false;

  constructor(source: Source, route: Route, lane: Lane, host: ChannelHost) {
    this.#source = source;
    this.#route = route;
    this.#lane = lane;
    this.#host = host;
    this.memory = source.memory;
    this.constants = route.constantsFor(source);
    noteSetup();
  }

  get isFull(): boolean {
    return this.#isOverdue || this.#lane.isFull;
  }

  begin(offset: number, readMs?: number): number {
    const { clock, poison } = this.#host;
    const nowMs = clock.nowMs();
    this.readMs = readMs ?? nowMs;
    const revision = this.#route.attend(this.#source, nowMs);
    if (typeof revision === "number") return revision;
    if (revision !== this.#revision) {
      this.#revision = revision;
      this.constants = this.#route.constantsFor(this.#source);
      this.#stamper = undefined;
    }
    this.#stamper?.forgive(this.#turnEvents);
    this.#offset = offset;
    this.#trace = this.#lane.trace;
    this.#turnEndsMs = clock.monotonicMs() + MAX_TURN_MS;
    this.#turnEvents = 0;
    this.#isOverdue = false;
    this.isSuspect = poison.isSuspect(this.#source.id, offset);
    poison.leaveCrumb(this.#source.id, offset, null);
    return 0;
  }

  end(bytesRead: number, onAck?: () => void): void {
    this.#host.poison.clearCrumb();
    this.#trace = undefined;
    this.#lane.counts.readBytes.add(bytesRead);
    if (onAck) this.#lane.checkpoint(onAck);
  }

  filtered(reason: FilterReason): void {
    this.#lane.counts.read.add(1);
    this.#lane.counts.filtered[reason].add(1);
  }

  emit(event: Event): void {
    this.#lane.counts.read.add(1);
    const startMs = this.#trace ? this.#host.clock.monotonicMs() : 0;
    if (this.isSuspect) this.#processSuspect(event);
    else this.#process(event);
    if (this.#trace) this.#trace.processingMs += this.#host.clock.monotonicMs() - startMs;
    if (this.#turnEvents++ % EVENTS_PER_CLOCK_READ === 0)
      this.#isOverdue = this.#host.clock.monotonicMs() > this.#turnEndsMs;
  }

  takesLines(byteCount: number): boolean {
    return !this.isSuspect && (this.#stamper?.isWorthTrying ?? byteCount >= MIN_FAST_BLOCK_BYTES);
  }

  emitLines(block: LineBlock): number {
    const lane = this.#lane;
    const startMs = this.#trace ? this.#host.clock.monotonicMs() : 0;
    const stamper = this.#stamper?.path.streamId === block.streamId ? this.#stamper : this.#newStamper(block);
    const stop = stamper.stamp(block, this.readMs, lane.batch, lane.maxEvents, MAX_BATCH_BYTES);
    const { events, emptyLines, failures } = stamper.tally;
    lane.counts.read.add(events + emptyLines);
    lane.counts.filtered.empty.add(emptyLines);
    lane.counts.processorErrors.add(failures);
    if (this.#trace) this.#trace.processingMs += this.#host.clock.monotonicMs() - startMs;
    return stop;
  }

  #newStamper({ streamId, form }: LineBlock): Stamper {
    const { constants, memory } = this;
    const [processors, encoder] = [this.#route.processors, this.#lane.output.encoder];
    const evicted = stamping.add(this).size > MAX_STAMPERS ? stamping.values().next().value : undefined;
    if (evicted && stamping.delete(evicted)) evicted.#stamper = undefined;
    this.#stamper = new Stamper({
      streamId,
      form,
      constants,
      memory,
      processors,
      encoder,
      onFailure: this.#logFailure,
    });
    return this.#stamper;
  }

  setAside(event: Event, reason: string): void {
    this.#lane.counts.read.add(1);
    this.#setAside(event, "unreadable", reason);
  }

  guardLine(lineId: string, text: () => string, parse: () => void): void {
    const { poison } = this.#host;
    const record = `line ${lineId}`;
    if (poison.isCondemned(record)) {
      this.#lane.counts.read.add(1);
      this.#setAside(Event.of({ ...this.#source.fields, message: text() }, lineId, this.readMs), "poison");
      return;
    }
    this.#guardedLine = record;
    poison.leaveCrumb(this.#source.id, this.#offset, record);
    parse();
    this.#guardedLine = null;
  }

  #processSuspect(event: Event): void {
    const { poison } = this.#host;
    const record = `event ${event.id}`;
    if (poison.isCondemned(record)) {
      this.#setAside(event, "poison");
      return;
    }
    poison.leaveCrumb(this.#source.id, this.#offset, record);
    this.#process(event);
    poison.leaveCrumb(this.#source.id, this.#offset, this.#guardedLine);
  }

  #process(event: Event): void {
    const verdict = this.#route.process(event, this.#onFailure);
    if (verdict === undefined) {
      this.#encode(event);
    } else if (verdict === DROP || verdict.length === 0) {
      this.#lane.counts.filtered.processor.add(1);
    } else {
      this.#lane.counts.added.add(verdict.length - 1);
      for (const piece of verdict) this.#encode(piece);
    }
  }

  #encode(event: Event): void {
    const item = this.#lane.output.encoder.encode(event);
    if (typeof item === "string") this.#lane.batch.append(item);
    else this.#setAside(event, "unroutable", item.reason);
  }

  #setAside(
    event: Event,
    cause: "poison" | "unroutable" | "unreadable",
    reason = "it crashed or hung the process on three starts running",
  ): void {
    const fields = event.toFields();
    const letter = { output: this.#lane.name, cause, reason, id: event.id, event: fields };
    this.#lane.setAside(
      cause === "unroutable" ? letter : { ...letter, input: this.#route.inputKey },
      stringifyJson(fields).length,
    );
  }

  /** At debug level, as in Filebeat: many configs let a processor fail on every line that it is not meant for. */
  readonly #logFailure = (processor: Processor, failure: Failure): void => {
    const { log } = this.#host;
    if (log.hub.isOn("debug", "processors")) log.named("processors").debug(`${processor.name}: ${failure.reason}`);
  };

  readonly #onFailure = (processor: Processor, failure: Failure): boolean => {
    this.#lane.counts.processorErrors.add(1);
    this.#logFailure(processor, failure);
    return true;
  };
}
