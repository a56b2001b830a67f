import { eventId } from "../../event/event.ts";
import type { Parser, Parsing } from "../../parsers/parser.ts";
import type { Channel } from "../../plugin/input.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";
import { LineReader } from "../file/line-reader.ts";
import { START_MARK } from "../file/marks.ts";
import type { ByteWindow } from "./byte-window.ts";
import { JsonScanner } from "./json-scanner.ts";
import type { Position } from "./progress.ts";

const SCAN_BYTES_PER_TURN = 128 * 1024;
const UTF8_BOM = Buffer.from([0xef, 0xbb, 0xbf]);

/** Turns an object's unpacked bytes into events, a turn at a time. */
export interface Splitter {
  /** How far it has read. */
  readonly offset: number;
  /** How far it has looked. */
  readonly seenOffset: number;
  /** It needs no byte before this. */
  readonly neededOffset: number;
  /** Whether it has made the last event of a final window. */
  readonly isDone: boolean;
  readonly fault: string | undefined;
  take(channel: Channel): void;
  /** What resumes it here. */
  save(): Pick<Position, "mark" | "held" | "nextValue">;
}

export class LineSplitter implements Splitter {
  isDone = false;
  fault: string | undefined;
  readonly #window: ByteWindow;
  readonly #parsing: Parsing;
  readonly #lines: LineReader;
  readonly #parser: Parser;

  constructor(window: ByteWindow, parsing: Parsing, from: Position) {
    this.#window = window;
    this.#parsing = parsing;
    this.#lines = new LineReader(from.stream, parsing, from.mark ?? START_MARK);
    this.#parser = parsing.open(from.held);
  }

  get offset(): number {
    return this.#lines.mark[0];
  }

  get seenOffset(): number {
    return this.#lines.seenOffset;
  }

  get neededOffset(): number {
    return this.#lines.readOffset;
  }

  take(channel: Channel): void {
    const { endOffset, isFinal, head } = this.#window;
    if (this.offset < endOffset) {
      const supply = { bytes: this.#window, endOffset, isFinal, isSeekable: false, isIntact: () => true };
      const framing = this.#parsing.framingFor(head);
      const result = this.#lines.read({ supply, framing, parser: this.#parser, channel, onNuls() {} });
      if (result === "changed" || result === "mismatch") this.fault = "it differs from what was read of it before";
    }
    this.isDone = this.fault !== undefined || (isFinal && this.offset >= endOffset);
    if (this.isDone) this.#parser.flush("final", channel);
  }

  save(): Pick<Position, "mark" | "held"> {
    const held = this.#parser.save();
    return { mark: this.#lines.mark, ...(held !== undefined && { held }) };
  }
}

/** It resumes by scanning from the start again, and passing over the values that were delivered. */
export class JsonSplitter implements Splitter {
  isDone = false;
  offset = 0;
  readonly #window: ByteWindow;
  readonly #parsing: Parsing;
  readonly #streamId: string;
  readonly #scanner: JsonScanner;
  readonly #parser: Parser;
  #nextValue: number;

  constructor(window: ByteWindow, parsing: Parsing, from: Position, listField: string | undefined) {
    this.#window = window;
    this.#parsing = parsing;
    this.#streamId = from.stream;
    this.#nextValue = from.nextValue ?? 0;
    this.#scanner = new JsonScanner(listField, parsing.maxLineBytes);
    this.#parser = parsing.open(undefined);
  }

  get seenOffset(): number {
    return this.offset;
  }

  get neededOffset(): number {
    return this.offset;
  }

  get fault(): string | undefined {
    return this.#scanner.fault;
  }

  take(channel: Channel): void {
    const window = this.#window;
    const framing = this.#parsing.framingFor(Buffer.alloc(0));
    const streamId = this.#streamId;
    const onValue = (bytes: Buffer, offset: number): boolean => {
      if (offset < this.#nextValue) return true;
      this.#nextValue = offset + 1;
      const end = Math.min(bytes.length, this.#parsing.maxLineBytes);
      const checksum = checksumBytes(viewOf(bytes), 0, end);
      const line = { bytes, start: 0, end, framing, streamId, offset, checksum, isCut: end < bytes.length };
      const parse = (): void => this.#parser.push(line, channel);
      if (channel.isSuspect) channel.guardLine(eventId(streamId, offset, checksum), () => bytes.toString(), parse);
      else parse();
      return !channel.isFull;
    };
    if (this.offset === 0 && UTF8_BOM.equals(window.head.subarray(0, UTF8_BOM.length))) this.offset = UTF8_BOM.length;
    this.offset += this.#scanner.scan(window.from(this.offset).subarray(0, SCAN_BYTES_PER_TURN), this.offset, onValue);
    this.isDone = window.isFinal && this.offset >= window.endOffset;
    if (this.isDone) this.#scanner.finish(onValue);
  }

  save(): Pick<Position, "nextValue"> {
    return { nextValue: this.#nextValue };
  }
}
