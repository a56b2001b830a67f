import {
  DAY_MS,
  daysInMonth,
  HOUR_MS,
  MINUTE_MS,
  MONTH_NAMES,
  midnightMs,
  SECOND_MS,
  WEEKDAY_NAMES,
} from "./calendar.ts";
import { findTimeZone, fixedZone, parseOffsetMs, type TimeZone, UTC } from "./time-zone.ts";

/** Gives epoch milliseconds, or undefined. `zone` and `nowMs` supply what the text leaves out. */
export type TimeParser = (text: string, zone: TimeZone, nowMs: number) => number | undefined;

type Part = "year" | "weekYear" | "week" | "weekday" | "month" | "day" | "dayOfYear";
type ClockPart = "hour" | "halfDayHour" | "isAfternoon" | "minute" | "second" | "millis";
type Parts = Partial<Record<Part | ClockPart, number>> & { zone?: TimeZone };

interface Token {
  /** A pattern without groups. Every repeat in it is bounded. */
  readonly source: string;
  /** False if the text is out of range. */
  read?(text: string, parts: Parts, nowMs: number): boolean;
}

/** The part, its least and greatest value, and a value that stands for 0. */
const NUMBERS: Readonly<Record<string, readonly [Part | ClockPart, number, number, number?]>> = {
  M: ["month", 1, 12],
  d: ["day", 1, 31],
  D: ["dayOfYear", 1, 366],
  w: ["week", 1, 53],
  e: ["weekday", 1, 7],
  H: ["hour", 0, 23],
  k: ["hour", 1, 24, 24],
  K: ["halfDayHour", 0, 11],
  h: ["halfDayHour", 1, 12, 12],
  m: ["minute", 0, 59],
  s: ["second", 0, 59],
};
const ZONE_HOURS: Readonly<Record<string, number>> = {
  UT: 0,
  UTC: 0,
  GMT: 0,
  EST: -5,
  EDT: -4,
  CST: -6,
  CDT: -5,
  MST: -7,
  MDT: -6,
  PST: -8,
  PDT: -7,
};
const OFFSET = "Z|[+-]\\d\\d(?::?\\d\\d(?::\\d\\d)?)?";
const ISO_8601 = new RegExp(
  `^(\\d{4})(?:-(\\d\\d?)(?:-(\\d\\d?))?)?(?:[T ](\\d\\d?)(?::(\\d\\d?)(?::(\\d\\d?)(?:[.,](\\d+))?)?)?)?(${OFFSET})?$`,
  "i",
);

const escaped = (text: string): string => text.replace(/[$(-+./?[-^{-}]/g, "\\$&");
const millisOf = (fraction: string): number => Number(fraction.slice(0, 3).padEnd(3, "0"));

function zoneOfOffset(text: string): TimeZone | undefined {
  const offsetMs = text.length === 1 ? 0 : parseOffsetMs(text);
  return offsetMs === undefined ? undefined : fixedZone(offsetMs);
}

function token<Key extends keyof Parts>(
  source: string,
  key: Key,
  read: (text: string, nowMs: number) => Parts[Key],
): Token {
  return {
    source,
    read(text, parts, nowMs) {
      parts[key] = read(text, nowMs);
      return parts[key] !== undefined;
    },
  };
}

/** `lists` are spellings of the same things in the same order. The first of each list counts as `first`. */
function nameToken(key: Part | ClockPart, first: number, lists: readonly (readonly string[])[]): Token {
  const values = new Map(lists.flatMap((names) => names.map((name, index) => [name.toLowerCase(), first + index])));
  const longestFirst = [...values.keys()].sort((a, b) => b.length - a.length);
  return token(longestFirst.map(escaped).join("|"), key, (text) => values.get(text.toLowerCase()));
}

function spellings(unit: "month" | "weekday", locale: string | undefined): string[][] {
  const english = unit === "month" ? [...MONTH_NAMES] : [...WEEKDAY_NAMES.slice(1), "Sunday"];
  if (!locale || /^en\b/.test(locale)) return [english, english.map((name) => name.slice(0, 3))];
  if (Intl.DateTimeFormat.supportedLocalesOf(locale).length === 0) throw new Error(`unknown locale "${locale}"`);
  // 1 January 2024 was a Monday. Beside a day, some languages inflect the month.
  const dates = english.map((_, index) => (unit === "month" ? Date.UTC(2024, index, 1) : Date.UTC(2024, 0, 1 + index)));
  return ["long", "short"].flatMap((width) =>
    [{}, { day: "numeric" } as const].flatMap((beside) => {
      const format = new Intl.DateTimeFormat(locale, { [unit]: width, ...beside, timeZone: "UTC" });
      const names = dates.map((date) => format.formatToParts(date).find(({ type }) => type === unit)?.value ?? "");
      return [names, names.map((name) => name.replace(/\.$/, ""))];
    }),
  );
}

function yearToken(key: Part, count: number, touchesNumber: boolean): Token {
  return token(touchesNumber ? `\\d{1,${count}}` : "\\d{1,5}", key, (text, nowMs) => {
    if (count !== 2 || text.length !== 2) return Number(text);
    // Joda's century for two digits runs from 80 years ago.
    const earliest = new Date(nowMs).getUTCFullYear() - 80;
    return earliest + ((Number(text) + 100 - (earliest % 100)) % 100);
  });
}

function letterToken(run: string, touchesNumber: boolean, locale: string | undefined): Token {
  const [letter, count] = [run.charAt(0), run.length];
  if ("yYx".includes(letter)) return yearToken(letter === "x" ? "weekYear" : "year", count, touchesNumber);
  if (letter === "M" && count > 2) return nameToken("month", 1, spellings("month", locale));
  if (letter === "E") return nameToken("weekday", 1, spellings("weekday", locale));
  if (letter === "a") return nameToken("isAfternoon", 0, [["AM", "PM"]]);
  if (letter === "G") return { source: "AD" };
  if (letter === "S") return token(`\\d{1,${count}}`, "millis", millisOf);
  if (letter === "Z" && count < 3) return token(OFFSET, "zone", zoneOfOffset);
  if (letter === "Z") return token("[a-z][\\w/+-]{1,40}", "zone", findTimeZone);
  if (letter === "z") {
    const zoneOf = (name: string): TimeZone => fixedZone((ZONE_HOURS[name.toUpperCase()] as number) * HOUR_MS);
    return token(Object.keys(ZONE_HOURS).reverse().join("|"), "zone", zoneOf);
  }
  const [key, least, greatest, zero] = NUMBERS[letter] ?? [];
  if (!key) throw new Error(`"${run}" is not supported in a date pattern; put plain text in single quotes`);
  return token(`\\d{1,${letter === "D" ? 3 : 2}}`, key, (text) => {
    const value = Number(text);
    return value < (least as number) || value > (greatest as number) ? undefined : value === zero ? 0 : value;
  });
}

/** Without a year it is this one, except that December seen in January is last year's, and the other way round. */
function likelyYear(month: number, nowMs: number): number {
  const now = new Date(nowMs);
  const monthsAhead = month - 1 - now.getUTCMonth();
  return now.getUTCFullYear() - (Math.abs(monthsAhead) === 11 ? Math.sign(monthsAhead) : 0);
}

function dayStartMs(parts: Parts, nowMs: number): number | undefined {
  const { month = 1, day = 1, dayOfYear, week, weekday = 1 } = parts;
  const year = parts.year ?? parts.weekYear ?? likelyYear(parts.month ?? 6, nowMs);
  if (week !== undefined) {
    const fourthMs = midnightMs(year, 1, 4);
    return fourthMs + ((week - 1) * 7 + weekday - (new Date(fourthMs).getUTCDay() || 7)) * DAY_MS;
  }
  if (dayOfYear !== undefined)
    return dayOfYear > 337 + daysInMonth(year, 2) ? undefined : midnightMs(year, 1, dayOfYear);
  return day > daysInMonth(year, month) ? undefined : midnightMs(year, month, day);
}

function toEpochMs(parts: Parts, zone: TimeZone, nowMs: number): number | undefined {
  const { halfDayHour = 0, isAfternoon = 0, minute = 0, second = 0, millis = 0 } = parts;
  const startMs = dayStartMs(parts, nowMs);
  const hour = parts.hour ?? halfDayHour + 12 * isAfternoon;
  if (startMs === undefined) return undefined;
  return (parts.zone ?? zone).toEpochMs(startMs + hour * HOUR_MS + minute * MINUTE_MS + second * SECOND_MS) + millis;
}

/** Reads times by a Joda pattern such as `dd/MMM/yyyy:HH:mm:ss Z`. Throws an Error that says what is wrong with it. */
export function compileJodaParser(pattern: string, locale?: string): TimeParser {
  const runs = pattern.match(/([a-zA-Z])\1*|'(?:[^']|'')*'?|./gs) ?? [];
  const tokens = runs.map((run, index): Token => {
    if (/^[a-z]/i.test(run)) return letterToken(run, /^([yYxdDweHkKhmsS]|MM?$)/.test(runs[index + 1] ?? ""), locale);
    return { source: escaped(run === "''" ? "'" : run.replace(/^'|'$/g, "").replaceAll("''", "'")) };
  });
  // Like Joda, a token never gives back what it took.
  const syntax = new RegExp(`^${tokens.map(({ source }, index) => `(?=(${source}))\\${index + 1}`).join("")}$`, "i");
  return (text, zone, nowMs) => {
    const found = syntax.exec(text);
    const parts: Parts = {};
    const isValid = found && tokens.every(({ read }, index) => !read || read(found[index + 1] as string, parts, nowMs));
    return isValid ? toEpochMs(parts, zone, nowMs) : undefined;
  };
}

/** Logstash's `ISO8601`: a space may stand for the `T`, and the end may be left off. */
export function parseIso8601(text: string, zone: TimeZone = UTC): number | undefined {
  const found = ISO_8601.exec(text);
  if (!found) return undefined;
  const [month, day] = [Number(found[2] ?? 1), Number(found[3] ?? 1)];
  const [hour, minute, second] = [Number(found[4] ?? 0), Number(found[5] ?? 0), Number(found[6] ?? 0)];
  const ownZone = found[8] ? zoneOfOffset(found[8]) : zone;
  if (!ownZone || month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 59) return undefined;
  return toEpochMs(
    { year: Number(found[1]), month, day, hour, minute, second, millis: millisOf(found[7] ?? "") },
    ownZone,
    0,
  );
}
