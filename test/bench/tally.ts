// Checks a delivery without parsing it all: every event holds one mark with its number, which is found in the raw bytes.
const MARK = "~";
const MARK_BYTE = MARK.charCodeAt(0);
const DIGITS = 8;
const NEWLINE = 10;
/** One event in this many is parsed and compared with what was written. A prime, so that every file gets its turn. */
const SAMPLE_EVERY = 251;

export const MAX_EVENTS = 10 ** DIGITS;
export const mark = (number) => MARK + String(number).padStart(DIGITS, "0");

export class Tally {
  distinct = 0;
  repeated = 0;
  /** Events that were never written, or that differ from what was. */
  wrong = 0;
  firstWrong = undefined;
  bytes = 0;
  /** When the latest new event came, on the clock of `performance.now`. */
  lastArrivalMs = 0;
  /** Set it to hear of each new event. */
  onArrival = undefined;

  /** Expects the events numbered below `count`. */
  constructor(count, matches) {
    this.seen = new Uint8Array(count);
    this.matches = matches;
  }

  /** Takes whole lines of JSON, and gives the number of events among them. */
  scan(bytes) {
    const nowMs = performance.now();
    let count = 0;
    this.bytes += bytes.length;
    for (let at = bytes.indexOf(MARK_BYTE); at >= 0; at = bytes.indexOf(MARK_BYTE, at + 1)) {
      count++;
      let number = 0;
      for (let digit = 1; digit <= DIGITS; digit++) number = number * 10 + bytes[at + digit] - 48;
      const state = this.seen[number];
      if (state === 1) {
        this.repeated++;
        continue;
      }
      if (state === undefined || number % SAMPLE_EVERY === 0) this.#compare(bytes, at, number);
      if (state === undefined) continue;
      this.seen[number] = 1;
      this.distinct++;
      this.lastArrivalMs = nowMs;
      this.onArrival?.(number, nowMs);
    }
    return count;
  }

  #compare(bytes, at, number) {
    const end = bytes.indexOf(NEWLINE, at);
    const json = bytes.toString("utf8", bytes.lastIndexOf(NEWLINE, at) + 1, end < 0 ? bytes.length : end);
    try {
      if (number in this.seen && this.matches(JSON.parse(json), number)) return;
    } catch {
      // What cannot be parsed is wrong too.
    }
    this.wrong++;
    this.firstWrong ??= json.slice(0, 2000);
  }
}
