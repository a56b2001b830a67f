import { CHECKSUM_SEED, checksumBytes, viewOf } from "../../text/checksum.ts";

export const MARK_BYTES = 1024;
const SECOND_SEED = 0x6a09e667;

/** An offset in a stream, and a 53-bit hash of the kilobyte before it. A file that has a stream's marks is that stream. */
export type Mark = [offset: number, hash: number];

/** A stream's bytes, wherever they are kept. */
export interface Bytes {
  /** Fills `target` unless the bytes end first, and returns the count. */
  read(target: Uint8Array, offset: number): number;
}

/** The hash of the window that ends at `end` in `view`, which holds the window whole. */
export function hashWindow(view: DataView, end: number, offset: number): number {
  const start = end - Math.min(offset, MARK_BYTES);
  const low = checksumBytes(view, start, end, CHECKSUM_SEED) >>> 0;
  return (checksumBytes(view, start, end, SECOND_SEED) >>> 11) * 2 ** 32 + low;
}

const window = new Uint8Array(MARK_BYTES);
const windowView = viewOf(window);

export const START_MARK: Mark = [0, hashWindow(windowView, 0, 0)];

/** Undefined if the bytes end before `offset`. */
export function markAt(bytes: Bytes, offset: number): Mark | undefined {
  const length = Math.min(offset, MARK_BYTES);
  if (length > 0 && bytes.read(window.subarray(0, length), offset - length) < length) return undefined;
  return [offset, hashWindow(windowView, length, offset)];
}

export function hasMark(bytes: Bytes, [offset, hash]: Mark): boolean {
  return markAt(bytes, offset)?.[1] === hash;
}

export function bytesOf(buffer: Uint8Array): Bytes {
  return {
    read(target, offset) {
      const part = buffer.subarray(offset, offset + target.length);
      target.set(part);
      return part.length;
    },
  };
}

export const PREFIX_BYTES = 4;

export function readPrefix(bytes: Bytes): string {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  return prefix.toString("hex", 0, bytes.read(prefix, 0));
}
