import type { LineBlock } from "../../plugin/input.ts";
import { CHECKSUM_SEED, checksumBytes, mixChecksum } from "../../text/checksum.ts";
import type { Batch } from "../batch.ts";
import { needsEscape } from "./json-scanner.ts";
import type { LineGroup } from "./line-group.ts";
import type { LineParts } from "./line-shape.ts";
import { Slot, type Stencil } from "./stencil.ts";

const HEX_DIGITS = Buffer.from("0123456789abcdef");
/** For each ASCII byte, the letter after its backslash, or 0 if it needs none. */
const ESCAPE_LETTERS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const escaped = byte < 0x80 ? JSON.stringify(String.fromCharCode(byte)) : "";
  return escaped[1] === "\\" ? escaped.charCodeAt(2) : 0;
});
const LETTER_U = 0x75;
const COMMA = 0x2c;

/** Left here by `copyEscaped`, which has two results and must not allocate. */
const textChecksum = new Int32Array(1);

function writeByte(target: DataView, at: number, byte: number): number {
  const letter = ESCAPE_LETTERS[byte] as number;
  if (letter === 0) {
    target.setUint8(at, byte);
    return at + 1;
  }
  target.setUint16(at, 0x5c | (letter << 8), true);
  if (letter !== LETTER_U) return at + 2;
  const digits = ((HEX_DIGITS[byte >> 4] as number) << 16) | ((HEX_DIGITS[byte & 15] as number) << 24);
  target.setInt32(at + 2, 0x3030 | digits, true);
  return at + 6;
}

/** Copies UTF-8 as the inside of a JSON string, four bytes at a time, and checksums it on the way. */
function copyEscaped(source: DataView, start: number, end: number, target: DataView, targetStart: number): number {
  let checksum = CHECKSUM_SEED;
  // One index that arrives as a floating-point number would keep the engine from ever inlining these reads.
  let from = start | 0;
  let to = targetStart | 0;
  for (const last = (end | 0) - 4; from <= last; from += 4) {
    const word = source.getInt32(from, true);
    checksum = mixChecksum(checksum, word);
    if (needsEscape(word)) {
      for (let shift = 0; shift < 32; shift += 8) to = writeByte(target, to, (word >>> shift) & 255);
    } else {
      target.setInt32(to, word, true);
      to += 4;
    }
  }
  for (; from < end; from++) {
    const byte = source.getUint8(from);
    checksum = mixChecksum(checksum, byte);
    to = writeByte(target, to, byte);
  }
  textChecksum[0] = checksum;
  return to;
}

/** Joins a group's lines with escaped newlines. With no `target` it only works out their checksum. */
function copyJoined(
  source: DataView,
  { bounds, count }: LineGroup,
  target: DataView | undefined,
  start: number,
): number {
  let at = start;
  let checksum = 0;
  for (let line = 0; line < count; line++) {
    const from = bounds[2 * line] as number;
    const to = bounds[2 * line + 1] as number;
    if (target) at = copyEscaped(source, from, to, target, line === 0 ? at : writeByte(target, at, 0x0a));
    const own = target ? (textChecksum[0] as number) : checksumBytes(source, from, to);
    checksum = line === 0 ? own : mixChecksum(checksum, own);
  }
  textChecksum[0] = checksum;
  return at;
}

function copy(source: DataView, start: number, end: number, target: DataView, targetStart: number): number {
  let from = start | 0;
  let to = targetStart | 0;
  for (const last = end - 8; from <= last; from += 8, to += 8)
    target.setFloat64(to, source.getFloat64(from, true), true);
  for (; from < end; from++) target.setUint8(to++, source.getUint8(from));
  return to;
}

const digitWords = new Float64Array(2);
const digitBytes = new Uint8Array(digitWords.buffer);

function spellInto(value: number, start: number, length: number): void {
  let rest = value | 0;
  for (let at = start + length - 1; at >= start; at--) {
    const tens = (rest / 10) | 0;
    digitBytes[at] = 0x30 + rest - tens * 10;
    rest = tens;
  }
}

/** Spells a whole number into `digitWords`, and returns its length. */
function spellDigits(value: number): number {
  const high = value < 1e8 ? 0 : Math.floor(value / 1e8);
  const leading = (high === 0 ? value : high) | 0;
  let length = 1;
  for (let bound = 10; leading >= bound; bound *= 10) length++;
  spellInto(leading, 0, length);
  if (high === 0) return length;
  spellInto(value - high * 1e8, length, 8);
  return length + 8;
}

const twoDigits = (value: number): number => 0x3030 + ((value / 10) | 0) + ((value % 10) << 8);

/** As `14:01.123`. */
function writeTime(target: DataView, at: number, msInHour: number): number {
  const seconds = (msInHour / 1000) | 0;
  const millis = msInHour - seconds * 1000;
  target.setInt32(at, twoDigits((seconds / 60) | 0) | (0x3a << 16), true);
  target.setInt32(at + 3, twoDigits(seconds % 60) | (0x2e << 16) | ((0x30 + ((millis / 100) | 0)) << 24), true);
  target.setUint16(at + 7, twoDigits(millis % 100), true);
  return at + 9;
}

function writeMembers(source: DataView, { runs, runCount }: LineParts, target: DataView, start: number): number {
  let at = start;
  for (let run = 0; run < runCount; run++) {
    if (run > 0) target.setUint8(at++, COMMA);
    at = copy(source, runs[2 * run] as number, runs[2 * run + 1] as number, target, at);
  }
  return at;
}

/** Writes one line through a stencil, bytes to bytes. The times are within their hours. */
export function writeItem(
  block: LineBlock,
  line: LineParts,
  timeMs: number,
  jsonTimeMs: number,
  stencil: Stencil,
  batch: Batch,
): void {
  batch.reserve(stencil.fixedBytes + stencil.growth * (line.end - line.start));
  const source = block.view;
  const target = batch.view;
  const { words, layout, longSegments } = stencil;
  const digitCount = spellDigits(block.baseOffset + line.start);
  let at = batch.sizeBytes | 0;
  let checksumAt = -1;
  let hasChecksum = false;
  for (let index = 0; index < longSegments.length; index++) {
    const length = layout[3 * index + 1] as number;
    const slot = layout[3 * index + 2] as number;
    const long = longSegments[index];
    if (long) batch.buffer.set(long, at);
    else
      for (let word = layout[3 * index] as number, done = 0; done < length; done += 8)
        target.setFloat64(at + done, words[word++] as number, true);
    at += length;
    if (slot === Slot.offset) {
      target.setFloat64(at, digitWords[0] as number, true);
      target.setFloat64(at + 8, digitWords[1] as number, true);
      at += digitCount;
    } else if (slot === Slot.text) {
      at = line.group
        ? copyJoined(source, line.group, target, at)
        : copyEscaped(source, line.textStart, line.end, target, at);
      hasChecksum = line.textStart === line.start;
    } else if (slot === Slot.checksum) {
      checksumAt = at;
      at += 8;
    } else if (slot === Slot.time || slot === Slot.jsonTime) {
      at = writeTime(target, at, slot === Slot.time ? timeMs : jsonTimeMs);
    } else if (slot === Slot.members) {
      at = writeMembers(source, line, target, at);
    } else if (slot !== Slot.none) {
      const pair = 2 * (slot - Slot.value);
      at = copy(source, line.values[pair] as number, line.values[pair + 1] as number, target, at);
    }
  }
  if (checksumAt >= 0) {
    if (line.group && !hasChecksum) copyJoined(source, line.group, undefined, 0);
    const checksum =
      hasChecksum || line.group ? (textChecksum[0] as number) : checksumBytes(source, line.start, line.end);
    for (let digit = 0; digit < 8; digit++)
      target.setUint8(checksumAt + digit, HEX_DIGITS[(checksum >>> (28 - 4 * digit)) & 15] as number);
  }
  batch.endItem(at);
}
