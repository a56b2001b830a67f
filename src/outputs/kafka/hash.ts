// Filebeat's partition hash: 32-bit FNV-1a.
import type { Event } from "../../event/event.ts";
import type { FieldPath } from "../../event/field-path.ts";
import type { Value } from "../../text/json.ts";

const FNV_BASIS = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

export function hashBytes(bytes: Uint8Array, start: number, end: number, seed: number = FNV_BASIS): number {
  let hash = seed;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), FNV_PRIME);
  return hash >>> 0;
}

/** Go's shortest `%g` of a 32-bit float. */
function formatFloat32(value: number): string {
  const single = Math.fround(value);
  if (!Number.isFinite(single)) return String(single).replace(/^I/, "+I").replace("inity", "");
  let digits = 1;
  while (Math.fround(Number(single.toPrecision(digits))) !== single) digits++;
  const [mantissa, exponent] = single.toExponential(digits - 1).split("e") as [string, string];
  if (Number(exponent) >= -4 && Number(exponent) < 6) return String(Number(single.toPrecision(digits)));
  return `${mantissa}e${exponent[0]}${exponent.slice(1).padStart(2, "0")}`;
}

/** The bytes that Filebeat feeds to the hash for a value, if it can hash that. */
function bytesOf(value: Value | undefined): Buffer | undefined {
  if (typeof value === "string") return Buffer.from(value);
  if (typeof value === "boolean") return Buffer.of(Number(value));
  if (typeof value === "number" && !Number.isSafeInteger(value)) return Buffer.from(formatFloat32(value));
  if (typeof value !== "number" && typeof value !== "bigint") return undefined;
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
  return bytes;
}

/** Undefined if a field is missing, or is a map or a list. */
export function hashFields(event: Event, fields: readonly FieldPath[]): number | undefined {
  let hash = FNV_BASIS;
  for (const field of fields) {
    const bytes = bytesOf(event.get(field));
    if (!bytes) return undefined;
    hash = hashBytes(bytes, 0, bytes.length, hash);
  }
  return hash;
}
