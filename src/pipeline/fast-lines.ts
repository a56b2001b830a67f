import type { LineBlock } from "../plugin/input.ts";
import { CHECKSUM_SEED, mixChecksum } from "../text/checksum.ts";
import type { Batch } from "./batch.ts";
import { type Segment, Slot, type Stencil } from "./stencil.ts";

/** Above this, a native copy beats a loop. */
const MAX_LOOP_WORDS = 24;
/** `\u001b` for one byte. */
const MAX_ESCAPE_GROWTH = 6;
const HEX_DIGITS = Buffer.from("0123456789abcdef");
/** For each ASCII byte, the letter after its backslash, or 0 if it needs none. */
const ESCAPE_LETTERS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const escaped = byte < 0x80 ? JSON.stringify(String.fromCharCode(byte)) : "";
  return escaped[1] === "\\" ? escaped.charCodeAt(2) : 0;
});
const LETTER_U = 0x75;

/** Left here by `copyEscaped`, which has two results and must not allocate. */
const lastChecksum = new Int32Array(1);

function writeByte(target: DataView, at: number, byte: number): number {
  const letter = ESCAPE_LETTERS[byte] as number;
  if (letter === 0) {
    target.setUint8(at, byte);
    return at + 1;
  }
  target.setUint16(at, 0x5c | (letter << 8), true);
  if (letter !== LETTER_U) return at + 2;
  target.setInt32(
    at + 2,
    0x3030 | ((HEX_DIGITS[byte >> 4] as number) << 16) | ((HEX_DIGITS[byte & 15] as number) << 24),
    true,
  );
  return at + 6;
}

/** Copies UTF-8 as the inside of a JSON string, four bytes at a time, and checksums it on the way. */
function copyEscaped(source: DataView, start: number, end: number, target: DataView, targetStart: number): number {
  let checksum = CHECKSUM_SEED;
  // One index that arrives as a floating-point number would keep the engine from ever inlining these reads.
  let from = start | 0;
  let to = targetStart | 0;
  for (const last = end - 4; from <= last; from += 4) {
    const word = source.getInt32(from, true);
    checksum = mixChecksum(checksum, word);
    // Subtracting sets the top bit of an ASCII byte that is a control character, a quote or a backslash.
    const borrows = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
    if ((borrows & ~word & (0x80808080 | 0)) === 0) {
      target.setInt32(to, word, true);
      to += 4;
    } else {
      for (let shift = 0; shift < 32; shift += 8) to = writeByte(target, to, (word >>> shift) & 255);
    }
  }
  for (; from < end; from++) {
    const byte = source.getUint8(from);
    checksum = mixChecksum(checksum, byte);
    to = writeByte(target, to, byte);
  }
  lastChecksum[0] = checksum;
  return to;
}

const digitWords = new Float64Array(2);
const digitBytes = new Uint8Array(digitWords.buffer);

/** Spells a whole number into `digitWords`, and returns its length. */
function spellDigits(value: number): number {
  if (value > 0x7fffffff) {
    const text = String(value);
    for (let at = 0; at < text.length; at++) digitBytes[at] = text.charCodeAt(at);
    return text.length;
  }
  let rest = value | 0;
  let length = 1;
  for (let bound = 10; length < 10 && rest >= bound; bound = Math.imul(bound, 10)) length++;
  for (let at = length - 1; at >= 0; at--) {
    const tens = (rest / 10) | 0;
    digitBytes[at] = 0x30 + rest - tens * 10;
    rest = tens;
  }
  return length;
}

function writeItem(block: LineBlock, start: number, end: number, segments: readonly Segment[], batch: Batch): void {
  const target = batch.view;
  const digitCount = spellDigits(block.baseOffset + start);
  let at = batch.sizeBytes;
  let checksumAt = -1;
  for (let index = 0; index < segments.length; index++) {
    const { bytes, words, slot } = segments[index] as Segment;
    if (words.length > MAX_LOOP_WORDS) batch.buffer.set(bytes, at);
    else for (let word = 0; word < words.length; word++) target.setFloat64(at + word * 8, words[word] as number, true);
    at += bytes.length;
    if (slot === Slot.offset) {
      target.setFloat64(at, digitWords[0] as number, true);
      target.setFloat64(at + 8, digitWords[1] as number, true);
      at += digitCount;
    } else if (slot === Slot.message) {
      at = copyEscaped(block.view, start, end, target, at);
    } else if (slot === Slot.checksum) {
      checksumAt = at;
      at += 8;
    }
  }
  if (checksumAt >= 0) {
    const checksum = lastChecksum[0] as number;
    for (let digit = 0; digit < 8; digit++) {
      target.setUint8(checksumAt + digit, HEX_DIGITS[(checksum >>> (28 - 4 * digit)) & 15] as number);
    }
  }
  batch.endItem(at);
}

export interface Stamped {
  /** The index of the first byte that was not taken. */
  readonly stop: number;
  readonly emptyLines: number;
}

/** Writes a block's lines through a stencil, bytes to bytes, until the batch is full. The block is valid UTF-8. */
export function stampLines(
  block: LineBlock,
  stencil: Stencil,
  batch: Batch,
  maxEvents: number,
  maxBytes: number,
): Stamped {
  const { bytes, maxLineBytes } = block;
  let emptyLines = 0;
  let start = block.start;
  while (start < block.end && batch.count < maxEvents && batch.sizeBytes < maxBytes) {
    const newline = bytes.indexOf(0x0a, start);
    const end = newline > start && bytes[newline - 1] === 0x0d ? newline - 1 : newline;
    if (end - start > maxLineBytes) break;
    if (end === start) {
      emptyLines++;
    } else {
      batch.reserve(stencil.overheadBytes + (end - start) * MAX_ESCAPE_GROWTH);
      writeItem(block, start, end, stencil.segments, batch);
    }
    start = newline + 1;
  }
  return { stop: start, emptyLines };
}
