import { isFields, type Value } from "../text/json.ts";

/** Logstash does not tell a missing field from a null one in most places. */
export function isNil(value: Value | undefined): value is null | undefined {
  return value === undefined || value === null;
}

/** Ruby's `Array(value)`, for anything but a map. */
export function asList(value: Value | undefined): Value[] {
  if (isNil(value)) return [];
  return Array.isArray(value) ? value : [value];
}

function inspect(value: Value): string {
  if (value === null) return "nil";
  if (Array.isArray(value)) return `[${value.map(inspect).join(", ")}]`;
  if (!isFields(value)) return typeof value === "string" ? JSON.stringify(value) : String(value);
  const members = Object.entries(value).map(([key, item]) => `${inspect(key)}=>${inspect(item)}`);
  return `{${members.join(", ")}}`;
}

/** Ruby's `to_s`. */
export function toText(value: Value | undefined): string {
  if (typeof value === "string") return value;
  return isNil(value) ? "" : inspect(value);
}

/** Ruby's `to_i`: the digits that the text opens with, else 0. */
export function toInteger(text: string): number | bigint {
  const quick = Number(text);
  if (Number.isSafeInteger(quick) && String(quick) === text) return quick;
  const digits = /^\s*([+-]?\d[\d_]{0,999})/.exec(text)?.[1]?.replace(/__.*|_/g, "") ?? "0";
  return Number.isSafeInteger(Number(digits)) ? Number(digits) + 0 : BigInt(digits);
}

/** Ruby's `to_f`: the number that the text opens with, else 0. */
export function toFloat(text: string): number {
  const number = Number.parseFloat(text);
  return Number.isFinite(number) ? number : 0;
}

/** Ruby's `split` at a fixed separator, keeping empty pieces at the end. A single space stands for any blanks. */
export function splitText(text: string, separator: string): string[] {
  if (separator === "" || text === "") return [...text];
  return separator === " " ? text.replace(/^[ \t-\r]+/, "").split(/[ \t-\r]+/) : text.split(separator);
}

/** Ruby's `strip`, which knows only ASCII blanks and NUL. */
export function strip(text: string): string {
  const isBlank = (at: number): boolean => " \t\n\v\f\r\0".includes(text.charAt(at));
  let [start, end] = [0, text.length];
  while (start < end && isBlank(start)) start++;
  while (end > start && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

export const CASE_CHANGES = {
  uppercase: (text: string): string => text.toUpperCase(),
  capitalize: (text: string): string => text.toLowerCase().replace(/^./u, (first) => first.toUpperCase()),
  lowercase: (text: string): string => text.toLowerCase(),
} as const;
