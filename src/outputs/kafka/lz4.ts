// An LZ4 frame writer. Kafka takes only independent blocks, which the pure JavaScript packages do not write.
import { viewOf } from "../../text/checksum.ts";

/** The magic number; version 1 with independent blocks; blocks of 64 KiB; the checksum of those two bytes. */
const FRAME_HEADER = Buffer.of(0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, 0x82);
const BLOCK_BYTES = 65_536;
const STORED_FLAG = 0x80000000;
const MIN_MATCH_BYTES = 4;
/** A block ends with five literals, and its last match starts at least twelve bytes from its end. */
const LAST_LITERALS = 5;
const LAST_MATCH_MARGIN = 12;
const HASH_BITS = 13;

/** Where in the block four bytes with each hash were last seen. */
const lastSeen = new Uint16Array(1 << HASH_BITS);

/** Writes what of `length` does not fit in the token's four bits. */
function writeLongLength(target: Buffer, start: number, length: number): number {
  if (length < 15) return start;
  let at = start;
  let left = length - 15;
  for (; left >= 255; left -= 255) target[at++] = 255;
  target[at] = left;
  return at + 1;
}

function writeLiterals(source: Buffer, from: number, to: number, target: Buffer, tokenAt: number): number {
  target[tokenAt] = Math.min(to - from, 15) << 4;
  let at = writeLongLength(target, tokenAt + 1, to - from);
  for (let index = from; index < to; index++) target[at++] = source[index] as number;
  return at;
}

/** Returns where the block ends in `target`. */
function compressBlock(block: Buffer, target: Buffer, start: number): number {
  const view = viewOf(block);
  const matchLimit = block.length - LAST_LITERALS;
  let written = start;
  let literalStart = 0;
  lastSeen.fill(0);
  for (let at = 1; at <= block.length - LAST_MATCH_MARGIN; ) {
    const word = view.getInt32(at, true);
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    const distance = at - (lastSeen[slot] as number);
    lastSeen[slot] = at;
    if (view.getInt32(at - distance, true) !== word) {
      // Steps grow through bytes that do not compress.
      at += 1 + ((at - literalStart) >> 6);
      continue;
    }
    let end = at + MIN_MATCH_BYTES;
    while (end + 4 <= matchLimit && view.getInt32(end, true) === view.getInt32(end - distance, true)) end += 4;
    while (end < matchLimit && block[end] === block[end - distance]) end++;
    const extraBytes = end - at - MIN_MATCH_BYTES;
    const tokenAt = written;
    written = writeLiterals(block, literalStart, at, target, tokenAt);
    target[tokenAt] = (target[tokenAt] as number) | Math.min(extraBytes, 15);
    target[written] = distance;
    target[written + 1] = distance >>> 8;
    written = writeLongLength(target, written + 2, extraBytes);
    at = end;
    literalStart = end;
  }
  return writeLiterals(block, literalStart, block.length, target, written);
}

export function lz4Bound(sizeBytes: number): number {
  return sizeBytes + (sizeBytes >> 7) + 64;
}

/** Writes a frame into `target`, which holds at least `lz4Bound` bytes, and returns the part that it filled. */
export function compressLz4(source: Buffer, target: Buffer): Buffer {
  let at = FRAME_HEADER.copy(target);
  for (let start = 0; start < source.length; start += BLOCK_BYTES) {
    const block = source.subarray(start, start + BLOCK_BYTES);
    const packedBytes = compressBlock(block, target, at + 4) - at - 4;
    const isSmaller = packedBytes < block.length;
    at = target.writeUInt32LE(isSmaller ? packedBytes : STORED_FLAG + block.length, at);
    at += isSmaller ? packedBytes : block.copy(target, at);
  }
  return target.subarray(0, target.writeUInt32LE(0, at));
}
