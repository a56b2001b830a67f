import type { Framing, Parsing } from "../../parsers/parser.ts";
import { findLineEnd } from "../file/line-ends.ts";

const HEAD_BYTES = 4;
/** Kept past the limit of a line, so that the reader sees that it was cut, whatever mark or return it strips. */
const SPARE_BYTES = 16;

/** Whole lines from a stream. The last has no terminator if it was cut, or if the stream ended. */
export interface Block {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** The index after the last terminator in `window`, or 0. */
function afterLastLine(window: Buffer, base: number, { terminator, unitBytes }: Framing): number {
  let found = window.lastIndexOf(terminator);
  while (found >= 0 && (base + found) % unitBytes !== 0)
    found = found === 0 ? -1 : window.lastIndexOf(terminator, found - 1);
  return found < 0 ? 0 : found + terminator.length;
}

/** Gathers reads into blocks that can each be parsed alone, in bounded memory whatever a line's length. */
export class BlockCutter {
  /** The stream's first bytes, which decide its framing. */
  head: Buffer = Buffer.alloc(0);
  readonly #parsing: Parsing;
  #seenBytes = 0;
  /** The last bytes seen, since a terminator may lie across two reads. */
  #tail: Buffer = Buffer.alloc(0);
  /** The unfinished line, and where it starts. */
  #parts: Buffer[] = [];
  #offset = 0;
  #isSkipping = false;

  constructor(parsing: Parsing) {
    this.#parsing = parsing;
  }

  /** Keeps no reference to `chunk`. */
  push(chunk: Buffer): Block[] {
    if (this.head.length < HEAD_BYTES)
      this.head = Buffer.concat([this.head, chunk.subarray(0, HEAD_BYTES - this.head.length)]);
    const framing = this.#parsing.framingFor(this.head);
    const window = Buffer.concat([this.#tail, chunk]);
    let from = this.#tail.length;
    const base = this.#seenBytes - from;
    this.#seenBytes += chunk.length;
    this.#tail = window.subarray(Math.max(0, window.length - Math.max(1, framing.terminator.length - 1)));
    const stop = afterLastLine(window, base, framing);
    if (this.#isSkipping) {
      if (stop <= from) return [];
      from = findLineEnd(window, 0, base, framing, false) + framing.terminator.length;
      this.#offset = base + from;
      this.#isSkipping = false;
    }
    const blocks: Block[] = [];
    if (stop > from) {
      this.#parts.push(window.subarray(from, stop));
      blocks.push(...this.takeRest());
      from = stop;
    }
    if (from < window.length) this.#parts.push(window.subarray(from));
    this.#isSkipping = this.#seenBytes - this.#offset > this.#parsing.maxLineBytes + SPARE_BYTES;
    return this.#isSkipping ? [...blocks, ...this.takeRest()] : blocks;
  }

  /** What is held of an unfinished line. */
  takeRest(): Block[] {
    const block = { offset: this.#offset, bytes: Buffer.concat(this.#parts.splice(0)) };
    this.#offset += block.bytes.length;
    return block.bytes.length > 0 ? [block] : [];
  }
}
