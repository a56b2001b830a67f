import { DAY_MS, HOUR_MS, MINUTE_MS, MONTH_NAMES, midnightMs, SECOND_MS, WEEKDAY_NAMES } from "./calendar.ts";

type Writer = (date: Date) => string;

interface Letter {
  /** Its text stays the same throughout each such period. */
  readonly periodMs: number;
  /** `count` is how often the letter is repeated. */
  write(date: Date, count: number): string;
}

const padded = (value: number, width: number): string => String(value).padStart(width, "0");
const named = (name: string | undefined, count: number): string => (name ?? "").slice(0, count > 3 ? undefined : 3);
const isoWeekday = (date: Date): number => date.getUTCDay() || 7;
const dayOfYear = (date: Date): number =>
  Math.floor((date.getTime() - midnightMs(date.getUTCFullYear(), 1, 1)) / DAY_MS) + 1;
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date => new Date(date.getTime() + (4 - isoWeekday(date)) * DAY_MS);

function numeric(periodMs: number, read: (date: Date) => number): Letter {
  return { periodMs, write: (date, count) => padded(read(date), count) };
}

function year(read: (date: Date) => number): Letter {
  return { periodMs: DAY_MS, write: (date, count) => padded(count === 2 ? read(date) % 100 : read(date), count) };
}

const calendarYear = year((date) => date.getUTCFullYear());
const fraction: Letter = {
  periodMs: 1,
  write: (date, count) => padded(date.getUTCMilliseconds(), 3).padEnd(count, "0").slice(0, count),
};

const LETTERS: Record<string, Letter> = {
  G: { periodMs: DAY_MS, write: () => "AD" },
  C: numeric(DAY_MS, (date) => Math.floor(date.getUTCFullYear() / 100)),
  y: calendarYear,
  Y: calendarYear,
  x: year((date) => thursdayOf(date).getUTCFullYear()),
  w: numeric(DAY_MS, (date) => Math.ceil(dayOfYear(thursdayOf(date)) / 7)),
  e: numeric(DAY_MS, isoWeekday),
  E: { periodMs: DAY_MS, write: (date, count) => named(WEEKDAY_NAMES[date.getUTCDay()], count) },
  D: numeric(DAY_MS, dayOfYear),
  M: {
    periodMs: DAY_MS,
    write: (date, count) =>
      count < 3 ? padded(date.getUTCMonth() + 1, count) : named(MONTH_NAMES[date.getUTCMonth()], count),
  },
  d: numeric(DAY_MS, (date) => date.getUTCDate()),
  a: { periodMs: HOUR_MS, write: (date) => (date.getUTCHours() < 12 ? "AM" : "PM") },
  K: numeric(HOUR_MS, (date) => date.getUTCHours() % 12),
  h: numeric(HOUR_MS, (date) => date.getUTCHours() % 12 || 12),
  H: numeric(HOUR_MS, (date) => date.getUTCHours()),
  k: numeric(HOUR_MS, (date) => date.getUTCHours() || 24),
  m: numeric(MINUTE_MS, (date) => date.getUTCMinutes()),
  s: numeric(SECOND_MS, (date) => date.getUTCSeconds()),
  S: fraction,
  z: { periodMs: DAY_MS, write: () => "UTC" },
  Z: { periodMs: DAY_MS, write: (_, count) => ["+0000", "+00:00"][count - 1] ?? "UTC" },
};

/** A run of one letter, quoted text (which may lack its closing quote), or anything else. */
const TOKEN = /([A-Za-z])\1*|'((?:[^']|'')*)('?)|[^A-Za-z']+/g;

/** Writes times in UTC by a Joda pattern such as `yyyy.MM.dd`. Throws an Error that says what is wrong with it. */
export function compileJodaFormat(pattern: string): (epochMs: number) => string {
  if (pattern === "") throw new Error("the date format is empty");
  let periodMs = DAY_MS;
  const writers = [...pattern.matchAll(TOKEN)].map(([token, symbol, quoted, closing]): Writer => {
    if (symbol) {
      const letter = LETTERS[symbol];
      if (!letter) throw new Error(`the date format "${pattern}" has the unknown letter ${symbol}; quote plain text`);
      periodMs = Math.min(periodMs, letter.periodMs);
      return (date) => letter.write(date, token.length);
    }
    if (closing === "") throw new Error(`the date format "${pattern}" lacks a closing quote`);
    const text = quoted === undefined ? token : quoted.replaceAll("''", "'") || "'";
    return () => text;
  });
  let cachedPeriod = Number.NaN;
  let cachedText = "";
  return (epochMs) => {
    const period = Math.floor(epochMs / periodMs);
    if (period !== cachedPeriod) {
      const date = new Date(period * periodMs);
      cachedText = writers.map((write) => write(date)).join("");
      cachedPeriod = period;
    }
    return cachedText;
  };
}
