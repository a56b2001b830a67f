import { parseRfc3339 } from "../text/rfc3339.ts";

/** The length of `2024-05-06T07:08`. */
const MINUTE_BYTES = 16;
const SHORTEST_BYTES = 20;
const PLUS = 0x2b;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
const ZULU = 0x5a;

/** NaN unless both bytes are digits, and their number is at most `max`. */
function twoDigits(bytes: Uint8Array, at: number, max: number): number {
  const tens = (bytes[at] as number) - ZERO;
  const ones = (bytes[at + 1] as number) - ZERO;
  const value = tens * 10 + ones;
  return tens >= 0 && ones >= 0 && ones <= 9 && value <= max ? value : Number.NaN;
}

/** Reads RFC 3339 times from bytes. Neighbouring lines mostly share their minute, so that part is cached. */
export class TimeReader {
  /** The index after the time that was last read. */
  end = 0;
  readonly #scratch = Buffer.alloc(64);
  /** The cached minute's sixteen bytes, as two doubles, which is the quickest way to compare them. */
  #date = Number.NaN;
  #clock = Number.NaN;
  #minuteMs = Number.NaN;

  /** Epoch milliseconds, or NaN if no time starts at `start`. */
  read(bytes: Buffer, start: number, limit: number): number {
    if (limit - start < SHORTEST_BYTES || bytes[start + MINUTE_BYTES] !== COLON) return Number.NaN;
    let timeMs = this.#readMinute(bytes, start) + twoDigits(bytes, start + MINUTE_BYTES + 1, 59) * 1000;
    let at = start + MINUTE_BYTES + 3;
    if (bytes[at] === DOT) {
      const fractionStart = ++at;
      for (let scale = 100; at < limit; at++, scale = (scale / 10) | 0) {
        const digit = (bytes[at] as number) - ZERO;
        if (digit < 0 || digit > 9) break;
        timeMs += digit * scale;
      }
      if (at === fractionStart || at === limit) return Number.NaN;
    }
    const zone = bytes[at];
    this.end = at + (zone === ZULU ? 1 : 6);
    if (zone === ZULU) return timeMs;
    if (this.end > limit || (zone !== PLUS && zone !== MINUS) || bytes[at + 3] !== COLON) return Number.NaN;
    const zoneMs = (twoDigits(bytes, at + 1, 23) * 60 + twoDigits(bytes, at + 4, 59)) * 60_000;
    return zone === PLUS ? timeMs - zoneMs : timeMs + zoneMs;
  }

  /** Like `read`, for a text that holds the time and nothing else. */
  readText(text: string): number {
    const timeMs = this.read(this.#scratch, 0, this.#scratch.write(text));
    return this.end === text.length ? timeMs : Number.NaN;
  }

  #readMinute(bytes: Buffer, start: number): number {
    const date = bytes.readDoubleLE(start);
    const clock = bytes.readDoubleLE(start + 8);
    if (date !== this.#date || clock !== this.#clock) {
      this.#date = date;
      this.#clock = clock;
      this.#minuteMs = parseRfc3339(`${bytes.toString("latin1", start, start + MINUTE_BYTES)}:00Z`) ?? Number.NaN;
    }
    return this.#minuteMs;
  }
}
