import { daysInMonth, HOUR_MS, MINUTE_MS, MONTH_NAMES, midnightMs, SECOND_MS, WEEKDAY_NAMES } from "./calendar.ts";
import { parseOffsetMs, type TimeZone } from "./time-zone.ts";

interface Reading {
  year: number | undefined;
  month: number;
  day: number;
  dayOfYear: number | undefined;
  hour: number;
  minute: number;
  second: number;
  millis: number;
  isAfternoon: boolean | undefined;
  offsetMs: number | undefined;
}

/** One part of a layout: what it matches, with one group, and what that text means. False if it is out of range. */
type Element = readonly [syntax: string, read: (text: string, reading: Reading) => boolean];

function numeric(
  syntax: string,
  key: "month" | "day" | "dayOfYear" | "hour" | "minute" | "second",
  max: number,
): Element {
  return [
    syntax,
    (text, reading) => {
      reading[key] = Number(text);
      return Number(text) <= max;
    },
  ];
}

function setting<Key extends keyof Reading>(syntax: string, key: Key, parse: (text: string) => Reading[Key]): Element {
  return [
    syntax,
    (text, reading) => {
      reading[key] = parse(text);
      return reading[key] !== undefined;
    },
  ];
}

function anyCase(names: readonly string[], length?: number): string {
  const eitherCase = (letter: string): string => `[${letter.toUpperCase()}${letter.toLowerCase()}]`;
  return `(${names.map((name) => name.slice(0, length).replace(/./g, eitherCase)).join("|")})`;
}

const MONTH_KEYS = MONTH_NAMES.map((name) => name.slice(0, 3).toLowerCase());
const monthOf = (name: string): number => MONTH_KEYS.indexOf(name.slice(0, 3).toLowerCase()) + 1;
const fraction = (syntax: string): Element =>
  setting(syntax, "millis", (digits) => Number(digits.slice(0, 3).padEnd(3, "0")));
const ANY_FRACTION = fraction("(?:[.,](\\d+))?");
const [TWO, ONE_OR_TWO] = ["(\\d\\d)", "(\\d\\d?)"];

const ELEMENTS: Record<string, Element> = {
  January: setting(anyCase(MONTH_NAMES), "month", monthOf),
  Jan: setting(anyCase(MONTH_NAMES, 3), "month", monthOf),
  Monday: [anyCase(WEEKDAY_NAMES), () => true],
  Mon: [anyCase(WEEKDAY_NAMES, 3), () => true],
  MST: [
    "(GMT[+-]\\d\\d?|[A-Z]{3,4}T|[A-Z]{3}|ChST|MeST|WITA|[+-]\\d\\d(?:\\d\\d)?)",
    (name, reading) => {
      // An abbreviation is ambiguous, so any other is taken to be the given zone's.
      reading.offsetMs ??= name === "UTC" || name === "GMT" ? 0 : parseOffsetMs(name);
      return true;
    },
  ],
  "2006": setting("(\\d{4})", "year", Number),
  "06": setting(TWO, "year", (text) => Number(text) + (Number(text) >= 69 ? 1900 : 2000)),
  "01": numeric(TWO, "month", 12),
  "1": numeric(ONE_OR_TWO, "month", 12),
  "02": numeric(TWO, "day", 31),
  "2": numeric(ONE_OR_TWO, "day", 31),
  _2: numeric(` ?${ONE_OR_TWO}`, "day", 31),
  "002": numeric("(\\d{3})", "dayOfYear", 366),
  __2: numeric(" {0,2}(\\d{1,3})", "dayOfYear", 366),
  "15": numeric(ONE_OR_TWO, "hour", 23),
  "03": numeric(TWO, "hour", 12),
  "3": numeric(ONE_OR_TWO, "hour", 12),
  "04": numeric(TWO, "minute", 59),
  "4": numeric(ONE_OR_TWO, "minute", 59),
  "05": numeric(TWO, "second", 59),
  "5": numeric(ONE_OR_TWO, "second", 59),
  PM: setting("([AP]M)", "isAfternoon", (text) => text === "PM"),
  pm: setting("([ap]m)", "isAfternoon", (text) => text === "pm"),
};

const TOKEN =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

function elementOf(token: string): Element {
  if (/^[.,]9/.test(token)) return ANY_FRACTION;
  if (/^[.,]0/.test(token)) return fraction(`[.,](\\d{${token.length - 1}})`);
  const syntax = `(${token.startsWith("Z") ? "Z|" : ""}[+-]${token.slice(1).replace(/\d/g, "\\d")})`;
  const offsetOf = (text: string): number | undefined =>
    text === "Z" ? 0 : parseOffsetMs(text.replace(/^(.\d\d)(\d\d)(\d\d)$/, "$1:$2:$3"));
  return ELEMENTS[token] ?? setting(syntax, "offsetMs", offsetOf);
}

function literalSyntax(text: string): string {
  return text.replace(/[^\w ]/g, "\\$&").replace(/ +/g, "(?: +(?! )|$)");
}

function wallTimeMs(reading: Reading, thisYear: () => number): number | undefined {
  const { month, day, dayOfYear, isAfternoon } = reading;
  const year = reading.year ?? thisYear();
  // Without a year, 29 February must pass, so it is judged by a leap year.
  if (month < 1 || day < 1 || day > daysInMonth(reading.year ?? 2000, month)) return undefined;
  if (dayOfYear !== undefined && (dayOfYear < 1 || dayOfYear > 337 + daysInMonth(year, 2))) return undefined;
  let { hour } = reading;
  if (isAfternoon === true && hour < 12) hour += 12;
  if (isAfternoon === false && hour === 12) hour = 0;
  const dateMs = dayOfYear === undefined ? midnightMs(year, month, day) : midnightMs(year, 1, dayOfYear);
  return dateMs + hour * HOUR_MS + reading.minute * MINUTE_MS + reading.second * SECOND_MS + reading.millis;
}

/**
 * Reads times by a Go layout such as `2006-01-02 15:04:05`, giving epoch milliseconds or undefined.
 * `zone` serves when the text has no offset, and the year of `nowMs` when it has no year.
 */
export function compileGoLayout(
  layout: string,
  zone: TimeZone,
  nowMs: () => number,
): (text: string) => number | undefined {
  const pieces = layout.split(TOKEN);
  const elements: Element[] = [];
  let syntax = "";
  for (const [index, piece] of pieces.entries()) {
    if (index % 2 === 0) {
      syntax += literalSyntax(piece);
      continue;
    }
    // Seconds may be followed by a fraction even if the layout shows none.
    const takesFraction = /^0?5$/.test(piece) && !/^[.,]/.test(pieces[index + 2] ?? "");
    for (const element of takesFraction ? [elementOf(piece), ANY_FRACTION] : [elementOf(piece)]) {
      syntax += element[0];
      elements.push(element);
    }
  }
  const whole = new RegExp(`^${syntax}$`);
  const thisYear = (): number => new Date(nowMs() + zone.offsetMsAt(nowMs())).getUTCFullYear();
  return (text) => {
    const groups = whole.exec(text);
    if (!groups) return undefined;
    const reading: Reading = {
      year: undefined,
      month: 1,
      day: 1,
      dayOfYear: undefined,
      hour: 0,
      minute: 0,
      second: 0,
      millis: 0,
      isAfternoon: undefined,
      offsetMs: undefined,
    };
    if (!elements.every(([, read], index) => read(groups[index + 1] ?? "", reading))) return undefined;
    const wallMs = wallTimeMs(reading, thisYear);
    if (wallMs === undefined) return undefined;
    // Go's own rule, which settles the hours that a change of clocks repeats or skips.
    return wallMs - (reading.offsetMs ?? zone.offsetMsAt(wallMs - zone.offsetMsAt(wallMs)));
  };
}
