import { createHash, createHmac } from "node:crypto";
import { z } from "zod";
import type { Event } from "../../event/event.ts";
import { isIpv4, parseIpAddress } from "../../text/ip-address.ts";
import { isFields, type Value } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { murmur3, stableUuid } from "../hashes.ts";
import { flag, texts } from "../options.ts";
import { setField } from "../references.ts";
import { toText } from "../ruby-values.ts";
import type { FromEvent, Scope } from "../scope.ts";

const METHODS = [
  "SHA1",
  "SHA256",
  "SHA384",
  "SHA512",
  "MD5",
  "MURMUR3",
  "IPV4_NETWORK",
  "UUID",
  "PUNCTUATION",
] as const;
const OPTIONS = {
  source: texts("message"),
  target: z.string().optional(),
  method: z.enum(METHODS).default("SHA1"),
  key: z.string().optional(),
  base64encode: flag(false),
  concatenate_sources: flag(false),
  concatenate_all_fields: flag(false),
};
type Options = z.output<z.ZodObject<typeof OPTIONS>>;

const byKey = ([a]: [string, Value], [b]: [string, Value]): number => (a < b ? -1 : 1);

function sorted(value: Value): Value {
  if (Array.isArray(value)) return value.map(sorted);
  if (!isFields(value)) return value;
  return Object.fromEntries(
    Object.entries(value)
      .sort(byKey)
      .map(([key, item]) => [key, sorted(item)]),
  );
}

function networkOf(text: string, bits: number): string {
  const address = parseIpAddress(text);
  if (!address || !isIpv4(address)) throw new Error("the source is not an IPv4 address");
  const bytes = address.slice(6).flatMap((group) => [group >> 8, group & 255]);
  return bytes.map((byte, index) => byte & (0xff00 >> Math.min(8, Math.max(0, bits - 8 * index)))).join(".");
}

/** A whole number is hashed as its eight bytes. */
function murmurOf(value: Value): number {
  if (typeof value !== "bigint" && !Number.isInteger(value)) return murmur3(Buffer.from(toText(value)));
  return murmur3(Buffer.from(BigInt64Array.of(BigInt(value as number)).buffer));
}

function compileDigest({ method, key, base64encode }: Options): (value: Value) => Value {
  if (method === "MURMUR3") return murmurOf;
  if (method === "PUNCTUATION") return (value) => toText(value).replace(/[^\p{P}\p{S}]/gu, "");
  if (method === "IPV4_NETWORK") {
    if (!/^\d+$/.test(key ?? "") || Number(key) > 32) throw new Error("key must be a prefix length from 0 to 32");
    return (value) => networkOf(toText(value), Number(key));
  }
  return (value) => {
    const hash = key === undefined ? createHash(method.toLowerCase()) : createHmac(method.toLowerCase(), key);
    return hash.update(toText(value)).digest(base64encode ? "base64" : "hex");
  };
}

function compileFingerprint(options: Options, scope: Scope): FromEvent<Value | undefined> {
  if (options.method === "UUID") {
    const salt = scope.memoryKey("fingerprint");
    return (event) => stableUuid(salt + event.id);
  }
  const digest = compileDigest(options);
  const sources = options.source.map((name) => ({ name, path: scope.reads(name) }));
  if (options.concatenate_all_fields) scope.touchAll();
  if (options.method !== "PUNCTUATION" && (options.concatenate_all_fields || options.concatenate_sources)) {
    const membersOf = (event: Event): [string, Value][] =>
      options.concatenate_all_fields
        ? Object.entries(event.toFields()).filter(([key]) => key !== "@metadata")
        : sources.map(({ name, path }) => [name, event.get(path) ?? null]);
    const member = ([key, value]: [string, Value]): string => `|${key}|${toText(sorted(value))}`;
    return (event) => digest(`${membersOf(event).sort(byKey).map(member).join("")}|`);
  }
  return (event) => {
    const source = sources.findLast(({ path }) => event.has(path));
    if (!source) return undefined;
    const value = sorted(event.get(source.path) as Value);
    return Array.isArray(value) ? value.map(digest) : digest(value);
  };
}

export const filter = defineFilter(OPTIONS, (options, scope, succeed) => {
  const target = scope.writes(options.target ?? (scope.usesEcs ? "[event][hash]" : "fingerprint"));
  const fingerprintOf = compileFingerprint(options, scope);
  return {
    run(event) {
      const fingerprint = fingerprintOf(event);
      if (fingerprint !== undefined) setField(event, target, fingerprint);
      return succeed(event);
    },
  };
});
