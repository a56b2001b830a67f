import { isUtf8 } from "node:buffer";
import type { Parser, Parsing } from "../../parsers/parser.ts";
import type { Clock } from "../../platform/clock.ts";
import type { Channel } from "../../plugin/input.ts";
import type { Services } from "../../plugin/services.ts";
import type { RecordDecoder } from "../../registry/queue/cursor.ts";
import type { Logger } from "../../telemetry/logger.ts";
import type { Fields, Value } from "../../text/json.ts";
import { LineReader, type Supply } from "../file/line-reader.ts";
import { type Bytes, type Mark, markAt } from "../file/marks.ts";
import type { Block } from "./blocks.ts";

/** A stored format. Each run's standard input is a stream of its own. */
type BlockRecord = { stream: string; head: string; offset: number; text?: string; base64?: string };
type Held = { stream: string; parser: Value };

export function encodeBlock(stream: string, head: Buffer, { offset, bytes }: Block): string {
  const content = isUtf8(bytes) ? { text: bytes.toString() } : { base64: bytes.toString("base64") };
  const record: BlockRecord = { stream, head: head.toString("hex"), offset, ...content };
  return JSON.stringify(record).slice(1, -1);
}

/** A block as a stream that ends with it, and is blank before it. */
function supplyOf({ offset, text, base64 }: BlockRecord): Supply {
  const content = text === undefined ? Buffer.from(base64 ?? "", "base64") : Buffer.from(text);
  const bytes: Bytes = {
    read(target, from) {
      const blankBytes = Math.min(target.length, Math.max(0, offset - from));
      target.fill(0, 0, blankBytes);
      return blankBytes + content.copy(target, blankBytes, Math.max(0, from - offset));
    },
  };
  return { bytes, endOffset: offset + content.length, isFinal: true, isSeekable: true, isIntact: () => true };
}

/** Runs queued blocks through the parsers, as a file's lines are. `within` counts a block's bytes. */
export class BlockDecoder implements RecordDecoder {
  readonly holding: BlockDecoder = this;
  readonly #parsing: Parsing;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #mayGrow: (stream: string) => boolean;
  readonly #parser: Parser;
  #stream: string;
  #open: { readonly supply: Supply; readonly lines: LineReader } | undefined;
  #fedMs = 0;

  constructor(
    parsing: Parsing,
    { clock, log }: Services,
    mayGrow: (stream: string) => boolean,
    saved: Value | undefined,
  ) {
    const held = saved as Held | undefined;
    this.#parsing = parsing;
    this.#clock = clock;
    this.#log = log;
    this.#mayGrow = mayGrow;
    this.#parser = parsing.open(held?.parser);
    this.#stream = held?.stream ?? "";
  }

  emit(fields: Fields, within: number, channel: Channel): number | undefined {
    const record = fields as BlockRecord;
    const parser = this.#parser;
    if (record.stream !== this.#stream) parser.flush("final", channel);
    this.#stream = record.stream;
    this.#fedMs = this.#clock.monotonicMs();
    if (!this.#open) {
      const supply = supplyOf(record);
      const start = markAt(supply.bytes, record.offset + within) as Mark;
      this.#open = { supply, lines: new LineReader(record.stream, this.#parsing, start) };
    }
    const { supply, lines } = this.#open;
    const framing = this.#parsing.framingFor(Buffer.from(record.head, "hex"));
    lines.read({
      supply,
      framing,
      parser,
      channel,
      onNuls: () => this.#log.warnThrottled("nul stdin", "skipping a run of NUL bytes in stdin"),
    });
    if (lines.mark[0] < supply.endOffset) return lines.mark[0] - record.offset;
    this.#open = undefined;
    return undefined;
  }

  flushInMs(): number | undefined {
    const { isHolding, idleFlushMs } = this.#parser;
    if (isHolding && !this.#mayGrow(this.#stream)) return 0;
    return idleFlushMs === undefined ? undefined : this.#fedMs + idleFlushMs - this.#clock.monotonicMs();
  }

  flush(channel: Channel): void {
    this.#parser.flush(this.#mayGrow(this.#stream) ? "idle" : "final", channel);
  }

  save(): Held | undefined {
    const parser = this.#parser.save();
    return parser === undefined ? undefined : { stream: this.#stream, parser };
  }
}
