import type { Payload } from "../../plugin/output.ts";
import { viewOf } from "../../text/checksum.ts";
import { FORMAT_VERSION } from "./encoder.ts";

export const ABSENT = -1;
const TAB = 9;
const ZERO = 48;
const EMPTY = Buffer.alloc(0);

/** The columns of a row. Positions are in the payload's bytes. */
const FIELDS_HASH = 0;
const KEY_START = 1;
const KEY_BYTES = 2;
const ID_START = 3;
const VALUE_START = 4;
const VALUE_BYTES = 5;
const COLUMNS = 6;

/** The parts of a payload's items, by index. It is a table that is used again, since an object for each is slow. */
export class Messages {
  bytes: Buffer = EMPTY;
  view: DataView = viewOf(EMPTY);
  #rows = new Int32Array(0);
  #timesMs = new Float64Array(0);
  readonly #topics: string[] = [];
  #at = 0;
  /** The last head, which is all of an item before its key. Lines of one read have the same, parsed once. */
  #headStart = 0;
  #headBytes = 0;
  #head = { topic: "", timestampMs: 0, fieldsHash: ABSENT, keyBytes: ABSENT, idBytes: ABSENT };

  topic(index: number): string {
    return this.#topics[index] as string;
  }

  timestampMs(index: number): number {
    return this.#timesMs[index] as number;
  }

  /** The low 31 bits of the hash of `partition.hash.hash`, or ABSENT. */
  fieldsHash(index: number): number {
    return this.#cell(index, FIELDS_HASH);
  }

  keyStart(index: number): number {
    return this.#cell(index, KEY_START);
  }

  /** ABSENT for no key. */
  keyBytes(index: number): number {
    return this.#cell(index, KEY_BYTES);
  }

  idStart(index: number): number {
    return this.#cell(index, ID_START);
  }

  idBytes(index: number): number {
    return this.valueStart(index) - 1 - this.idStart(index);
  }

  valueStart(index: number): number {
    return this.#cell(index, VALUE_START);
  }

  valueBytes(index: number): number {
    return this.#cell(index, VALUE_BYTES);
  }

  /** Key, id and value together. */
  spanBytes(index: number): number {
    return this.valueStart(index) + this.valueBytes(index) - this.keyStart(index);
  }

  /** Takes the place of the last payload. Returns the indexes of the items that are in the encoder's format. */
  load(payload: Payload): number[] {
    const { count } = payload;
    if (count > this.#timesMs.length) {
      this.#rows = new Int32Array(count * COLUMNS);
      this.#timesMs = new Float64Array(count);
    }
    this.bytes = payload.bytes;
    this.view = viewOf(this.bytes);
    this.#headBytes = 0;
    const readable = new Array<number>(count);
    let readableCount = 0;
    for (let index = 0, start = 0; index < count; index++) {
      const end = payload.end(index);
      if (this.#readItem(index, start, end)) readable[readableCount++] = index;
      start = end;
    }
    readable.length = readableCount;
    return readable;
  }

  #cell(index: number, column: number): number {
    return this.#rows[index * COLUMNS + column] as number;
  }

  #readItem(index: number, start: number, end: number): boolean {
    const hasHead = this.#repeatsHead(start, end) || this.#readHead(start, end);
    const head = this.#head;
    const keyStart = start + this.#headBytes;
    const idStart = keyStart + Math.max(head.keyBytes, 0) + 1;
    const valueStart = 1 + (head.idBytes === ABSENT ? this.#nextTab(idStart, end) : idStart + head.idBytes);
    const rows = this.#rows;
    const row = index * COLUMNS;
    this.#topics[index] = head.topic;
    this.#timesMs[index] = head.timestampMs;
    rows[row + FIELDS_HASH] = head.fieldsHash;
    rows[row + KEY_START] = keyStart;
    rows[row + KEY_BYTES] = head.keyBytes;
    rows[row + ID_START] = idStart;
    rows[row + VALUE_START] = valueStart;
    rows[row + VALUE_BYTES] = end - valueStart;
    return hasHead && valueStart <= end;
  }

  #repeatsHead(start: number, end: number): boolean {
    const { view } = this;
    const last = this.#headStart;
    const headBytes = this.#headBytes;
    if (headBytes === 0 || start + headBytes > end) return false;
    // From the back, where a time differs.
    for (let at = headBytes - 4; at > 0; at -= 4) {
      if (view.getInt32(start + at, true) !== view.getInt32(last + at, true)) return false;
    }
    return view.getInt32(start, true) === view.getInt32(last, true);
  }

  #readHead(start: number, end: number): boolean {
    const head = this.#head;
    this.#headBytes = 0;
    this.#at = start;
    if (this.#readNumber(end) !== FORMAT_VERSION) return false;
    head.topic = this.#readTopic(head.topic, end);
    head.timestampMs = this.#readNumber(end);
    const hash = this.#readNumber(end);
    const keyBytes = this.#readNumber(end);
    const idBytes = this.#readNumber(end);
    if (!(head.timestampMs >= 0 && hash >= ABSENT && keyBytes < end && idBytes < end && this.#at <= end)) return false;
    head.fieldsHash = hash === ABSENT ? ABSENT : hash & 0x7fffffff;
    head.keyBytes = keyBytes | 0;
    head.idBytes = idBytes | 0;
    this.#headStart = start;
    this.#headBytes = this.#at - start;
    return true;
  }

  #nextTab(from: number, end: number): number {
    const { bytes } = this;
    let at = from;
    while (at < end && bytes[at] !== TAB) at++;
    return at;
  }

  /** NaN for anything but digits. */
  #readNumber(end: number): number {
    const { bytes } = this;
    const start = this.#at;
    let value = 0;
    let at = start;
    for (; at < end && bytes[at] !== TAB; at++) {
      const digit = (bytes[at] as number) - ZERO;
      value = digit >= 0 && digit <= 9 ? value * 10 + digit : Number.NaN;
    }
    this.#at = at + 1;
    return at === start ? ABSENT : value;
  }

  /** Makes a string only if the topic is not `last` again. */
  #readTopic(last: string, itemEnd: number): string {
    const { bytes } = this;
    const start = this.#at;
    const end = this.#nextTab(start, itemEnd);
    this.#at = end + 1;
    let isSame = end - start === last.length;
    for (let at = start; isSame && at < end; at++) isSame = bytes[at] === last.charCodeAt(at - start);
    return isSame ? last : bytes.toString("latin1", start, end);
  }
}
