import { isUtf8 } from "node:buffer";
import { eventId } from "../../event/event.ts";
import type { Framing, Line, Parser, Parsing } from "../../parsers/parser.ts";
import type { Channel, LineForm } from "../../plugin/input.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";
import { findLineEnd, skipNuls } from "./line-ends.ts";
import { type Bytes, hashWindow, MARK_BYTES, type Mark } from "./marks.ts";

const READ_BYTES = 128 * 1024;

/** Turns never overlap, so one buffer serves every file. A line that is not yet complete is read again. */
const buffer = Buffer.allocUnsafeSlow(MARK_BYTES + READ_BYTES);
const view = viewOf(buffer);

/** What one turn reads from. */
export interface Supply {
  readonly bytes: Bytes;
  readonly endOffset: number;
  /** Whether nothing will follow `endOffset`, so that a last line needs no terminator. */
  readonly isFinal: boolean;
  /** Whether going back is cheap. */
  readonly isSeekable: boolean;
  /** Asked after each read: whether the file is still the stream, and was not truncated and refilled meanwhile. */
  isIntact(): boolean;
}

export interface Turn {
  readonly supply: Supply;
  readonly framing: Framing;
  readonly parser: Parser;
  readonly channel: Channel;
  onNuls(count: number): void;
}

/** `changed`: the file is not what it was. `mismatch`: it is the stream, but not up to this reader's place. */
export type TurnResult = "more" | "end" | "changed" | "mismatch";

const line: Line = {
  bytes: buffer,
  start: 0,
  end: 0,
  framing: undefined as never,
  streamId: "",
  offset: 0,
  checksum: 0,
  isCut: false,
};

/** Splits one stream into lines, in bounded memory whatever their length. */
export class LineReader {
  /** The start of the next line. */
  mark: Mark;
  readonly #streamId: string;
  readonly #parsing: Parsing;
  /** How far the line at `mark` is known to run without an end. */
  #scannedOffset = 0;
  /** The start of a long line, kept only where reading it again would be dear. */
  #head: Buffer[] | undefined;

  constructor(streamId: string, parsing: Parsing, mark: Mark) {
    this.#streamId = streamId;
    this.#parsing = parsing;
    this.mark = mark;
  }

  /** How far the bytes have been looked at. */
  get seenOffset(): number {
    return Math.max(this.mark[0], this.#scannedOffset);
  }

  /** Where the next turn's read begins. */
  get readOffset(): number {
    return Math.max(0, (this.#isInLongLine ? this.#scannedOffset : this.mark[0]) - MARK_BYTES);
  }

  get #isInLongLine(): boolean {
    return this.#scannedOffset - this.mark[0] >= READ_BYTES;
  }

  /** Also forgets what was scanned past the mark, which may have been other bytes. */
  moveTo(mark: Mark): void {
    this.mark = mark;
    this.#scannedOffset = 0;
    this.#head = undefined;
  }

  read(turn: Turn): TurnResult {
    const { supply } = turn;
    const base = this.readOffset;
    const from = (this.#isInLongLine ? this.#scannedOffset : this.mark[0]) - base;
    const block = buffer.subarray(0, Math.min(from + READ_BYTES, supply.endOffset - base));
    if (supply.bytes.read(block, base) < block.length || !supply.isIntact()) return "changed";
    if (this.#isInLongLine) return this.#scanLongLine(turn, block, base, from);
    if (hashWindow(view, from, this.mark[0]) !== this.mark[1]) return "mismatch";

    const isAtEnd = base + block.length === supply.endOffset;
    const stop = this.#readLines(turn, block, base, from, isAtEnd && supply.isFinal);
    if (stop > from) this.moveTo([base + stop, hashWindow(view, stop, base + stop)]);
    if (stop < block.length && turn.channel.isFull) return "more";
    // Nothing between the mark and here ends a line, so only growth is a reason to look again.
    this.#scannedOffset = base + block.length;
    if (this.#isInLongLine && !supply.isSeekable) this.#head = [Buffer.from(block.subarray(from))];
    return isAtEnd ? "end" : "more";
  }

  #readLines(turn: Turn, block: Buffer, base: number, from: number, endsLastLine: boolean): number {
    const { framing, channel } = turn;
    let at = base + from === 0 ? Math.min(framing.bomBytes, block.length) : from;
    const hasNuls = !framing.terminator.every((byte) => byte === 0) && block.indexOf(0, at) >= 0;
    const { form } = this.#parsing;
    const usualEnd =
      form && !framing.decode && !hasNuls && channel.takesLines(block.length - at) ? usualLinesEnd(block, at) : 0;
    while (at < block.length && !channel.isFull) {
      // The first line after a byte-order mark has an offset of its own kind.
      const isUsual = at < usualEnd && (framing.bomBytes === 0 || base + at > framing.bomBytes);
      if (form && isUsual && channel.takesLines(usualEnd) && isBetweenEvents(turn, form, block, at)) {
        at =
          channel.emitLines({
            bytes: buffer,
            view,
            start: at,
            end: usualEnd,
            baseOffset: base,
            streamId: this.#streamId,
            form,
          }) | 0;
        if (at === block.length || channel.isFull) break;
      }
      const textStart = hasNuls ? skipNuls(block, at, framing.unitBytes) : at;
      if (textStart > at) {
        turn.onNuls(textStart - at);
        at = textStart;
        continue;
      }
      const found = findLineEnd(block, at, base, framing, hasNuls) | 0;
      if (found < 0 && !endsLastLine) break;
      const end = found < 0 ? block.length : found;
      this.#push(turn, buffer, view, at, stripReturn(block, at, end, framing), base + at);
      at = afterLine(block, end, framing);
    }
    return at;
  }

  #scanLongLine(turn: Turn, block: Buffer, base: number, from: number): TurnResult {
    const { supply, framing } = turn;
    const { maxLineBytes } = this.#parsing;
    const lineOffset = this.mark[0] || framing.bomBytes;
    if (this.#head && this.#scannedOffset - lineOffset <= maxLineBytes)
      this.#head.push(Buffer.from(block.subarray(from)));
    // The search starts within the last block, since a line's end may lie across two.
    const found = findLineEnd(
      block,
      from - MARK_BYTES / 2,
      base,
      framing,
      !framing.terminator.every((byte) => byte === 0),
    );
    const isAtEnd = base + block.length === supply.endOffset;
    if (found < 0 && !(isAtEnd && supply.isFinal)) {
      this.#scannedOffset = base + block.length;
      return isAtEnd ? "end" : "more";
    }
    const end = found < 0 ? block.length : found;
    const nextOffset = base + afterLine(block, end, framing);
    // One byte more than is kept shows that the line was cut.
    const length = Math.min(base + stripReturn(block, 0, end, framing) - lineOffset, maxLineBytes + 1);
    const text = this.#head
      ? Buffer.concat(this.#head).subarray(lineOffset - this.mark[0])
      : Buffer.allocUnsafeSlow(length);
    if (!this.#head && (supply.bytes.read(text, lineOffset) < length || !supply.isIntact())) return "changed";
    const next = markWithin(supply.bytes, block, base, nextOffset);
    this.#push(turn, text, viewOf(text), 0, length, lineOffset);
    line.bytes = buffer;
    this.moveTo(next);
    return "more";
  }

  #push(turn: Turn, bytes: Buffer, bytesView: DataView, start: number, end: number, offset: number): void {
    const { channel, parser } = turn;
    line.bytes = bytes;
    line.start = start;
    line.isCut = end - start > this.#parsing.maxLineBytes;
    line.end = line.isCut ? start + this.#parsing.maxLineBytes : end;
    line.framing = turn.framing;
    line.streamId = this.#streamId;
    // Filebeat counts a UTF-8 byte-order mark as part of the first line.
    line.offset = offset === turn.framing.bomBytes && !turn.framing.decode ? 0 : asInteger(offset);
    line.checksum = checksumBytes(bytesView, start, line.end);
    if (channel.isSuspect) pushGuarded(channel, parser);
    else parser.push(line, channel);
  }
}

/** Whether the parser holds nothing, once an event that the line at `at` would end is flushed. */
function isBetweenEvents(
  { parser, channel, framing }: Turn,
  { joining, maxTextBytes }: LineForm,
  block: Buffer,
  at: number,
): boolean {
  if (joining && parser.isHolding) {
    const end = stripReturn(block, at, block.indexOf(0x0a, at), framing);
    if (end - at <= maxTextBytes && !joining.continues(block.toString(undefined, at, end)))
      parser.flush("final", channel);
  }
  return !parser.isHolding;
}

/** The end of the block's complete lines, or 0 if they are not all valid UTF-8. */
function usualLinesEnd(block: Buffer, start: number): number {
  const end = block.lastIndexOf(0x0a) + 1;
  return end > start && isUtf8(block.subarray(start, end)) ? end : 0;
}

function pushGuarded(channel: Channel, parser: Parser): void {
  const bytes = line.bytes.subarray(line.start, line.end);
  const text = (): string => line.framing.decode?.(bytes) ?? bytes.toString();
  channel.guardLine(eventId(line.streamId, line.offset, line.checksum), text, () => parser.push(line, channel));
}

function holdsAt(block: Buffer, at: number, sequence: Uint8Array): boolean {
  for (let index = 0; index < sequence.length; index++) if (block[at + index] !== sequence[index]) return false;
  return true;
}

function stripReturn(block: Buffer, start: number, end: number, { carriageReturn }: Framing): number {
  const stripped = end - carriageReturn.length;
  return stripped >= start && holdsAt(block, stripped, carriageReturn) ? stripped : end;
}

/** A line may also end at a run of NULs or at the end of the file, and then there is no terminator to step over. */
function afterLine(block: Buffer, end: number, { terminator }: Framing): number {
  return holdsAt(block, end, terminator) ? end + terminator.length : end;
}

/** The mark at `offset`, from the block if that holds the whole window. */
function markWithin(bytes: Bytes, block: Buffer, base: number, offset: number): Mark {
  if (offset - base < MARK_BYTES) bytes.read(block.subarray(0, MARK_BYTES), offset - MARK_BYTES);
  return [offset, hashWindow(view, Math.max(offset - base, MARK_BYTES), offset)];
}

/** The engine spells a number much faster when it knows it to be a 32-bit integer. */
function asInteger(offset: number): number {
  return offset <= 0x7fffffff ? offset | 0 : offset;
}
