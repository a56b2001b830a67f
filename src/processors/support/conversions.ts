import { parseDecimal } from "../../text/decimal.ts";
import { parseIpAddress } from "../../text/ip-address.ts";
import type { Value } from "../../text/json.ts";

/** Undefined if the value cannot be converted. */
export type Conversion = (value: Value) => Value | undefined;

/** A value as Go prints it, which decides Filebeat's conversions to text and its fingerprints. */
export function goText(value: Value): string {
  if (value === null) return "<nil>";
  if (Array.isArray(value)) return `[${value.map(goText).join(" ")}]`;
  if (typeof value === "object") {
    const keys = Object.keys(value).sort();
    return `map[${keys.map((key) => `${key}:${goText(value[key] as Value)}`).join(" ")}]`;
  }
  const isTiny = typeof value === "number" && value !== 0 && Math.abs(value) < 1e-4;
  return isTiny ? value.toExponential().replace(/e-(\d)$/, "e-0$1") : String(value);
}

function toWhole(value: Value): number | bigint | undefined {
  if (typeof value === "number") return Math.trunc(value);
  if (typeof value !== "string") return typeof value === "bigint" ? value : undefined;
  if (/^\d{1,15}$/.test(value)) return Number(value);
  const [, sign, digits] = /^([+-]?)(\d{1,64}|0x[\da-f]{1,64})$/i.exec(value) ?? [];
  if (digits === undefined) return undefined;
  const whole = sign === "-" ? -BigInt(digits) : BigInt(digits);
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
}

function wholeOf(bits: number): Conversion {
  const limit = 2 ** (bits - 1);
  return (value) => {
    const whole = toWhole(value);
    return whole !== undefined && whole >= -limit && whole < limit ? whole : undefined;
  };
}

function toDouble(value: Value): number | undefined {
  if (typeof value === "string") return parseDecimal(value);
  return typeof value === "number" || typeof value === "bigint" ? Number(value) : undefined;
}

/** Rounds to 32 bits, and keeps only the digits that tell that number from its neighbours. */
function toFloat(value: Value): number | undefined {
  const rounded = Math.fround(toDouble(value) ?? Number.NaN);
  if (!Number.isFinite(rounded)) return undefined;
  for (let digits = 6; ; digits++) {
    const short = Number(rounded.toPrecision(digits));
    if (Math.fround(short) === rounded) return short;
  }
}

function toBoolean(value: Value): boolean | undefined {
  if (typeof value !== "string") return typeof value === "boolean" ? value : undefined;
  if (/^(1|t|T|true|True|TRUE)$/.test(value)) return true;
  return /^(0|f|F|false|False|FALSE)$/.test(value) ? false : undefined;
}

const CONVERSIONS = new Map<string, Conversion>([
  ["integer", wholeOf(32)],
  ["long", wholeOf(64)],
  ["float", toFloat],
  ["double", toDouble],
  ["string", (value) => (value === null ? undefined : goText(value))],
  ["boolean", toBoolean],
  ["ip", (value) => (typeof value === "string" && parseIpAddress(value) ? value : undefined)],
]);

/** Throws if there is no such type. */
export function conversionTo(type: string): Conversion {
  const conversion = CONVERSIONS.get(type.toLowerCase());
  if (conversion) return conversion;
  throw new Error(`expected one of the types ${[...CONVERSIONS.keys()].join(", ")}, but found "${type}"`);
}
