export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

export const MONTH_NAMES: readonly string[] =
  "January February March April May June July August September October November December".split(" ");
/** From Sunday, as `Date` counts. */
export const WEEKDAY_NAMES: readonly string[] = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

const FOUR_CENTURIES_MS = 146_097 * DAY_MS;

/** Midnight UTC. `month` counts from 1, and a day past the month's end rolls over. Years below 100 are taken as they are. */
export function midnightMs(year: number, month: number, day: number): number {
  return Date.UTC(year + 400, month - 1, day) - FOUR_CENTURIES_MS;
}

export function daysInMonth(year: number, month: number): number {
  return (midnightMs(year, month + 1, 1) - midnightMs(year, month, 1)) / DAY_MS;
}
