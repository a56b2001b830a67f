import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from "./calendar.ts";

/** A wall time is what the zone's clocks show, counted in milliseconds as though it were UTC. */
export interface TimeZone {
  /** Add it to `epochMs` to get the wall time. */
  offsetMsAt(epochMs: number): number;
  /** A wall time that occurs twice gives the earlier instant; one that was skipped is moved forward by the gap. */
  toEpochMs(wallMs: number): number;
}

const MAX_CACHED_DAYS = 4096;
const MAX_CACHED_ZONES = 64;
const OFFSET = /^(?:UTC|GMT)?([+\-−])(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?$/;

export function fixedZone(offsetMs: number): TimeZone {
  return { offsetMsAt: () => offsetMs, toEpochMs: (wallMs) => wallMs - offsetMs };
}

export const UTC: TimeZone = fixedZone(0);

/** `+08`, `-0330` or `+05:45`. */
export function parseOffsetMs(text: string): number | undefined {
  const [, sign, hours, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? [];
  if (sign === undefined || Number(hours) > 24) return undefined;
  const sizeMs = Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS + Number(seconds) * SECOND_MS;
  return sign === "+" ? sizeMs : 0 - sizeMs;
}

/** As `+05:45`. */
export function formatOffset(offsetMs: number): string {
  return (offsetMs < 0 ? "-" : "+") + new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
}

/** Asking the runtime is slow, so each day is looked up once, down to the second of any change within it. */
function changingZone(lookUpMs: (epochMs: number) => number): TimeZone {
  const days = new Map<number, { beforeMs: number; afterMs: number; changeAtMs: number }>();
  const offsetMsAt = (epochMs: number): number => {
    const dayNumber = Math.floor(epochMs / DAY_MS);
    let day = days.get(dayNumber);
    if (!day) {
      let [lowMs, highMs] = [dayNumber * DAY_MS, (dayNumber + 1) * DAY_MS];
      const [beforeMs, afterMs] = [lookUpMs(lowMs), lookUpMs(highMs)];
      while (beforeMs !== afterMs && highMs - lowMs > SECOND_MS) {
        const middleMs = Math.floor((lowMs + highMs) / 2 / SECOND_MS) * SECOND_MS;
        if (lookUpMs(middleMs) === beforeMs) lowMs = middleMs;
        else highMs = middleMs;
      }
      day = { beforeMs, afterMs, changeAtMs: highMs };
      if (days.size >= MAX_CACHED_DAYS) days.clear();
      days.set(dayNumber, day);
    }
    return epochMs < day.changeAtMs ? day.beforeMs : day.afterMs;
  };
  return {
    offsetMsAt,
    toEpochMs(wallMs) {
      const earlierMs = offsetMsAt(wallMs - DAY_MS);
      if (offsetMsAt(wallMs - earlierMs) === earlierMs) return wallMs - earlierMs;
      const laterMs = offsetMsAt(wallMs + DAY_MS);
      return wallMs - (offsetMsAt(wallMs - laterMs) === laterMs ? laterMs : earlierMs);
    },
  };
}

export const LOCAL: TimeZone = changingZone((epochMs) =>
  Math.round(0 - new Date(epochMs).getTimezoneOffset() * MINUTE_MS),
);

function namedZone(name: string): TimeZone | undefined {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  } catch {
    return undefined;
  }
  return changingZone((epochMs) => parseOffsetMs(format.format(epochMs).split("GMT")[1] ?? "") ?? 0);
}

const zones = new Map<string, TimeZone | undefined>();

/** An IANA name, a fixed offset, `UTC` or `Local`. Cheap to repeat, so the name may come from an event. */
export function findTimeZone(name: string): TimeZone | undefined {
  if (name === "UTC" || name === "Z" || name === "") return UTC;
  if (name === "Local") return LOCAL;
  if (!zones.has(name)) {
    if (zones.size >= MAX_CACHED_ZONES) zones.clear();
    const offsetMs = parseOffsetMs(name);
    zones.set(name, offsetMs === undefined ? namedZone(name) : fixedZone(offsetMs));
  }
  return zones.get(name);
}

/** Like `findTimeZone`, but throws an Error that names the zone. */
export function loadTimeZone(name: string): TimeZone {
  const zone = findTimeZone(name);
  if (zone) return zone;
  throw new Error(
    `unknown time zone "${name}"; expected a name such as Europe/Paris, an offset such as +0200, or Local`,
  );
}
