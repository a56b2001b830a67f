import type { Value } from "../text/json.ts";
import { toFloat, toInteger, toText } from "./ruby-values.ts";

const HEX = /^([+-]?)0x([\da-f]{1,13})$/i;
const SCIENTIFIC = /^[+-]?[\d.]+e[+-]?\d+$/i;

function floatOf(value: Value): number {
  if (typeof value !== "string") return Number(value) || 0;
  const text = value.replaceAll(",", "").trim();
  const [, sign, digits] = HEX.exec(text) ?? [];
  return digits ? Number.parseInt(sign + digits, 16) : toFloat(text);
}

function integerOf(value: Value): number | bigint {
  if (typeof value === "bigint") return value;
  const text = typeof value === "string" ? value.replaceAll(",", "").trim() : undefined;
  return text === undefined || HEX.test(text) || SCIENTIFIC.test(text)
    ? Math.trunc(floatOf(value)) + 0
    : toInteger(text);
}

function booleanOf(value: Value): Value {
  if (/^(true|t|yes|y|1|1\.0)$/i.test(toText(value))) return true;
  return /^(false|f|no|n|0|0\.0|)$/i.test(toText(value)) ? false : value;
}

const fromEuropean = (value: Value): Value =>
  typeof value === "string" ? value.replace(/[.,]/g, (mark) => (mark === "." ? "," : ".")) : value;

/** The types of mutate's `convert`. Text that is no number gives 0. */
export const CONVERSIONS = {
  integer: integerOf,
  integer_eu: (value: Value): Value => integerOf(fromEuropean(value)),
  float: floatOf,
  float_eu: (value: Value): Value => floatOf(fromEuropean(value)),
  string: toText,
  boolean: booleanOf,
} as const;
