import type { Constants } from "../event/constants.ts";
import type { Event, StreamMemory } from "../event/event.ts";
import { eventJson } from "../event/event-json.ts";
import { LineReader, type Supply } from "../inputs/file/line-reader.ts";
import { START_MARK } from "../inputs/file/marks.ts";
import type { Parser, Parsing } from "../parsers/parser.ts";
import { type Clock, sleep } from "../platform/clock.ts";
import { UserError } from "../platform/errors.ts";
import type { Channel, LineBlock, Source } from "../plugin/input.ts";
import { DROP } from "../plugin/processor.ts";
import type { Fields } from "../text/json.ts";
import { describeChanges, indented, StepTrace, shorten } from "./explain.ts";
import type { Route } from "./route.ts";

const BOM_BYTES = 4;
const DROP_REASONS = {
  empty: "it is empty",
  line_filter: "include_lines or exclude_lines",
  other_stream: "the stream setting",
} as const;

export interface TrialOptions {
  readonly parsing: Parsing;
  readonly route: Route;
  /** What the input would say of the sample, such as its path. */
  readonly fields: Fields;
  readonly clock: Clock;
  readonly explains: boolean;
  print(line: string): void;
}

/** Takes a sample through an input's parsers and processors, and prints the events instead of sending them. */
export class Trial implements Channel {
  constants: Constants;
  readonly memory: StreamMemory = new Map();
  readMs = 0;
  readonly isFull = false;
  /** A suspect source's lines are announced one by one. */
  readonly isSuspect = true;
  readonly counts = { lines: 0, events: 0, dropped: 0, failures: 0 };
  readonly #options: TrialOptions;
  readonly #source: Source;
  readonly #parser: Parser;
  readonly #trace: StepTrace | undefined;
  /** The line being parsed, unless what comes out may be of earlier lines. */
  #line: string | undefined;

  constructor(options: TrialOptions) {
    this.#options = options;
    this.#source = { id: "sample", fields: options.fields, memory: this.memory };
    this.constants = options.route.constantsFor(this.#source);
    this.#parser = options.parsing.open(undefined);
    this.#trace = options.explains ? new StepTrace(options.route.processors) : undefined;
  }

  async run(supply: Supply): Promise<void> {
    const { parsing, clock } = this.#options;
    const head = Buffer.alloc(BOM_BYTES);
    const framing = parsing.framingFor(head.subarray(0, supply.bytes.read(head, 0)));
    const reader = new LineReader(this.#source.id, parsing, START_MARK);
    for (let result = "more"; result !== "end"; ) {
      for (let waitMs = this.begin(); waitMs > 0; waitMs = this.begin()) await sleep(clock, waitMs);
      result = reader.read({ supply, framing, parser: this.#parser, channel: this, onNuls: () => {} });
      if (result === "changed" || result === "mismatch") throw new UserError("the sample changed while it was read");
    }
    this.#line = undefined;
    if (this.#parser.isHolding) this.#explain(["end of the sample"]);
    this.#parser.flush("final", this);
  }

  begin(): number {
    this.readMs = this.#options.clock.nowMs();
    const readiness = this.#options.route.attend(this.#source, this.readMs);
    if (typeof readiness === "number") return readiness;
    this.constants = this.#options.route.constantsFor(this.#source);
    return 0;
  }

  end(): void {}

  takesLines(): boolean {
    return false;
  }

  emitLines(block: LineBlock): number {
    return block.start;
  }

  guardLine(_lineId: string, text: () => string, parse: () => void): void {
    const line = text();
    this.#line = this.#parser.isHolding ? undefined : line;
    this.#explain([`line ${++this.counts.lines}: ${shorten(JSON.stringify(line))}`]);
    parse();
    if (this.#parser.isHolding) this.#explain(indented([`parsers: holding, at line ${this.counts.lines}, for more`]));
  }

  filtered(reason: keyof typeof DROP_REASONS): void {
    this.counts.dropped++;
    const what = this.#line === undefined ? "a line or a held event" : "the line";
    this.#explain(indented([`parsers: dropped ${what}: ${DROP_REASONS[reason]}`]));
  }

  setAside(): void {
    this.counts.dropped++;
  }

  emit(event: Event): void {
    if (this.#trace) this.#explainParsing(event);
    const verdict = this.#options.route.process(event, () => ++this.counts.failures > 0);
    this.#explain(indented(this.#trace?.take() ?? []));
    const events = verdict === DROP ? [] : (verdict ?? [event]);
    if (events.length === 0) this.counts.dropped++;
    this.counts.events += events.length;
    for (const piece of events) this.#options.print(eventJson(piece, "include"));
  }

  #explainParsing(event: Event): void {
    const plain = event.blank();
    plain.constants = this.constants;
    plain.timestampMs = this.readMs;
    plain.offset = event.offset;
    if (this.#line !== undefined) plain.own = { message: this.#line };
    const changes = describeChanges(plain.toFields(), event.toFields());
    this.#explain(indented([changes.length > 0 ? "parsers:" : "parsers: no change", ...indented(changes)]));
  }

  #explain(lines: readonly string[]): void {
    // Field names and failures may quote the sample, whose control characters must not reach a terminal.
    if (this.#trace) for (const line of lines) this.#options.print(line.replace(/\p{Cc}/gu, "?"));
  }
}
