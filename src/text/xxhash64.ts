import { viewOf } from "./checksum.ts";

const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;
const STRIPE_BYTES = 32;
const LANE_TURNS = [1n, 7n, 12n, 18n];

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint): bigint => wrap(value << bits) | (wrap(value) >> (64n - bits));
const absorb = (lane: bigint, word: bigint): bigint => wrap(rotate(lane + word * PRIME_2, 31n) * PRIME_1);

/** XXH64 with a seed of 0, as eight big-endian bytes. */
export function xxhash64(bytes: Uint8Array): Buffer {
  const view = viewOf(bytes);
  let at = 0;
  let hash = PRIME_5;
  if (bytes.length >= STRIPE_BYTES) {
    let lanes = [wrap(PRIME_1 + PRIME_2), PRIME_2, 0n, wrap(-PRIME_1)];
    for (; at + STRIPE_BYTES <= bytes.length; at += STRIPE_BYTES) {
      lanes = lanes.map((lane, index) => absorb(lane, view.getBigUint64(at + index * 8, true)));
    }
    hash = lanes.reduce((sum, lane, index) => wrap(sum + rotate(lane, LANE_TURNS[index] as bigint)), 0n);
    for (const lane of lanes) hash = wrap((hash ^ absorb(0n, lane)) * PRIME_1 + PRIME_4);
  }
  hash = wrap(hash + BigInt(bytes.length));
  for (; at + 8 <= bytes.length; at += 8) {
    hash = wrap(rotate(hash ^ absorb(0n, view.getBigUint64(at, true)), 27n) * PRIME_1 + PRIME_4);
  }
  for (; at + 4 <= bytes.length; at += 4) {
    hash = wrap(rotate(hash ^ (BigInt(view.getUint32(at, true)) * PRIME_1), 23n) * PRIME_2 + PRIME_3);
  }
  for (; at < bytes.length; at++) hash = wrap(rotate(hash ^ (BigInt(view.getUint8(at)) * PRIME_5), 11n) * PRIME_1);
  hash = wrap((hash ^ (hash >> 33n)) * PRIME_2);
  hash = wrap((hash ^ (hash >> 29n)) * PRIME_3);
  const digest = Buffer.alloc(8);
  digest.writeBigUInt64BE(hash ^ (hash >> 32n));
  return digest;
}
