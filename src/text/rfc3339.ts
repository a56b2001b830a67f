const SYNTAX = /^(\d{4})-(\d\d)-(\d\d)[Tt](\d\d):(\d\d):(\d\d)(?:[.,](\d+))?(?:[Zz]|([+-])(\d\d):(\d\d))$/;

/** Epoch milliseconds, with finer digits cut off. Undefined unless the text is a real RFC 3339 time. */
export function parseRfc3339(text: string): number | undefined {
  const parts = SYNTAX.exec(text);
  if (!parts) return undefined;
  const [month, day, hour] = [Number(parts[2]) - 1, Number(parts[3]), Number(parts[4])];
  const [minute, second] = [Number(parts[5]), Number(parts[6])];
  const date = new Date(0);
  const midnightMs = date.setUTCFullYear(Number(parts[1]), month, day);
  if (date.getUTCMonth() !== month || hour > 23 || minute > 59 || second > 59) return undefined;
  const millis = Number((parts[7] ?? "").slice(0, 3).padEnd(3, "0"));
  const zoneMinutes = parts[8] ? (Number(parts[9]) * 60 + Number(parts[10])) * (parts[8] === "-" ? -1 : 1) : 0;
  return midnightMs + ((hour * 60 + minute - zoneMinutes) * 60 + second) * 1000 + millis;
}

let cachedSecond = Number.NaN;
let cachedPrefix = "";
const MILLIS_SUFFIXES = Array.from({ length: 1000 }, (_, millis) => `${String(millis).padStart(3, "0")}Z`);

/** As `2024-05-06T07:08:01.123Z`. Neighbouring events mostly share their second, so that part is cached. */
export function formatRfc3339(epochMs: number): string {
  const second = Math.floor(epochMs / 1000);
  if (second !== cachedSecond) {
    cachedPrefix = new Date(second * 1000).toISOString().slice(0, -4);
    cachedSecond = second;
  }
  return cachedPrefix + MILLIS_SUFFIXES[Math.floor(epochMs - second * 1000)];
}
