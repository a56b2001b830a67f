import { createHash } from "node:crypto";

/** Looks like a random UUID, but the same `seed` always gives the same one. */
export function stableUuid(seed: string): string {
  const hex = createHash("sha256").update(seed).digest("hex");
  const variant = "89ab".charAt(Number.parseInt(hex.charAt(16), 16) % 4);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** MurmurHash3, 32 bits, with seed 0. */
export function murmur3(bytes: Buffer): number {
  let hash = 0;
  for (let at = 0; at < bytes.length; at += 4) {
    const width = Math.min(4, bytes.length - at);
    hash ^= Math.imul(rotate(Math.imul(bytes.readUIntLE(at, width), 0xcc9e2d51), 15), 0x1b873593);
    if (width === 4) hash = (Math.imul(rotate(hash, 13), 5) + 0xe6546b64) | 0;
  }
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
