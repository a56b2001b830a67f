/**
 * The 32-bit checksum of a line that goes into its event's id. It is part of the stored format:
 * changing it would give a replayed line a new id. It takes little-endian words, then single bytes.
 */
export const CHECKSUM_SEED = 0x2545f491;

export function mixChecksum(checksum: number, word: number): number {
  const product = Math.imul(checksum ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

export function checksumBytes(view: DataView, start: number, end: number, seed: number = CHECKSUM_SEED): number {
  let checksum = seed;
  // One index that arrives as a floating-point number would keep the engine from ever inlining these reads.
  let at = start | 0;
  for (; at + 4 <= end; at += 4) checksum = mixChecksum(checksum, view.getInt32(at, true));
  for (; at < end; at++) checksum = mixChecksum(checksum, view.getUint8(at));
  return checksum;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
