const LINE_FEED = 0x0a;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_MAP = 0x7b;
const CLOSE_MAP = 0x7d;
const MAX_KEY_BYTES = 1024;

/** As `expand_event_list_from_field`, it names the list that is the document itself. */
const ROOT_LIST = ".[]";

/** Takes a value's text, cut one byte after the limit. Returns whether to go on. */
export type OnValue = (bytes: Buffer, offset: number) => boolean;

/** What is expected next: a document, a part of a map that should hold the list, or a part of the list. */
type Place = "document" | "key" | "member" | "item";
/** What becomes of the value being crossed. */
type Use = "emit" | "key" | "skip";

function trimEnd(bytes: Buffer): Buffer {
  let end = bytes.length;
  while (end > 0 && (bytes[end - 1] as number) <= SPACE) end--;
  return bytes.subarray(0, end);
}

function keyOf(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/**
 * Finds the values in a stream of JSON documents, or the items of one list in each, and holds only one at a time.
 * It follows brackets and strings and checks nothing else, so a flawed value is passed on as it was written.
 */
export class JsonScanner {
  /** The first thing that was wrong with the documents. Scanning goes on past it. */
  fault: string | undefined;
  readonly #listField: string | undefined;
  readonly #maxBytes: number;
  #place: Place = "document";
  #isListKey = false;
  #hasFoundList = false;

  /** Undefined between values. */
  #use: Use | undefined;
  #valueOffset = 0;
  #parts: Buffer[] = [];
  #keptBytes = 0;
  #isBare = false;
  #depth = 0;
  #isInString = false;
  #isEscaped = false;
  /** Outside strings: the last byte, and the last that was not white space. */
  #lastByte = 0;
  #lastMark = 0;

  constructor(listField: string | undefined, maxBytes: number) {
    this.#listField = listField;
    this.#maxBytes = maxBytes;
  }

  /** `offset` is that of `bytes[0]`. Returns how many bytes it took, which is all unless `onValue` stopped it. */
  scan(bytes: Buffer, offset: number, onValue: OnValue): number {
    let at = 0;
    while (at < bytes.length) {
      if (this.#use === undefined) {
        if (!this.#startsValue(bytes[at] as number, offset + at)) at++;
        continue;
      }
      const end = this.#isBare ? this.#crossBare(bytes, at) : this.#crossNested(bytes, at);
      this.#keep(bytes.subarray(at, end < 0 ? bytes.length : end));
      if (end < 0) break;
      at = end;
      if (!this.#endValue(onValue)) return at;
    }
    return bytes.length;
  }

  finish(onValue: OnValue): void {
    if (this.#use !== undefined) this.#endValue(onValue);
    if (this.#place !== "document") this.fault ??= "its JSON ends in the middle of a document";
  }

  /** Steps over a byte of the structure around the values, or starts a value at it. */
  #startsValue(byte: number, offset: number): boolean {
    if (byte <= SPACE || byte === COMMA) return false;
    const use = this.#advance(byte, offset);
    if (use === undefined) return false;
    this.#use = use;
    this.#valueOffset = offset;
    this.#isBare = byte !== OPEN_MAP && byte !== OPEN_LIST && (byte !== QUOTE || this.#place === "document");
    this.#depth = 0;
    this.#isInString = false;
    this.#isEscaped = false;
    this.#lastByte = 0;
    return true;
  }

  #advance(byte: number, offset: number): Use | undefined {
    const field = this.#listField;
    const isClosing = byte === CLOSE_MAP || byte === CLOSE_LIST;
    if (this.#place === "document") {
      if (field === undefined) return "emit";
      if (byte !== (field === ROOT_LIST ? OPEN_LIST : OPEN_MAP)) {
        this.fault ??= `the text at offset ${offset} is not a JSON ${field === ROOT_LIST ? "list" : "object"}`;
        return "skip";
      }
      this.#hasFoundList = false;
      this.#place = field === ROOT_LIST ? "item" : "key";
    } else if (this.#place === "item") {
      if (!isClosing) return "emit";
      this.#place = field === ROOT_LIST ? "document" : "key";
    } else if (isClosing) {
      if (!this.#hasFoundList) this.fault ??= `the JSON object that ends at offset ${offset} has no list "${field}"`;
      this.#place = "document";
    } else if (this.#place === "key") {
      this.#place = "member";
      return "key";
    } else if (byte === OPEN_LIST && this.#isListKey) {
      this.#hasFoundList = true;
      this.#place = "item";
    } else if (byte !== COLON) {
      this.#place = "key";
      return "skip";
    }
    return undefined;
  }

  /** Where a number or word ends, or -1. Outside any brackets it takes its line, so that plain text stays whole. */
  #crossBare(bytes: Buffer, from: number): number {
    if (this.#place === "document") return bytes.indexOf(LINE_FEED, from);
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === COMMA || byte === CLOSE_MAP || byte === CLOSE_LIST) return at;
    }
    return -1;
  }

  /** Where a string, map or list ends, or -1. A document that is cut short ends with its line, and spares the next. */
  #crossNested(bytes: Buffer, from: number): number {
    const isDocument = this.#place === "document";
    let depth = this.#depth;
    let isInString = this.#isInString;
    let at = this.#isEscaped ? from + 1 : from;
    for (; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (isInString) {
        if (byte === BACKSLASH) at++;
        else if (byte === LINE_FEED && isDocument) return at;
        else if (byte === QUOTE && depth === 0) return at + 1;
        else if (byte === QUOTE) isInString = false;
        continue;
      }
      if (byte === QUOTE) {
        isInString = true;
      } else if (byte === OPEN_MAP || byte === OPEN_LIST) {
        if (isDocument && this.#lastByte === LINE_FEED && !this.#awaitsValue) return at;
        depth++;
      } else if ((byte === CLOSE_MAP || byte === CLOSE_LIST) && --depth === 0) {
        return at + 1;
      }
      this.#lastByte = byte;
      if (byte > SPACE) this.#lastMark = byte;
    }
    this.#depth = depth;
    this.#isInString = isInString;
    this.#isEscaped = at > bytes.length;
    return -1;
  }

  get #awaitsValue(): boolean {
    return this.#lastMark === COLON || this.#lastMark === COMMA || this.#lastMark === OPEN_LIST;
  }

  #keep(part: Buffer): void {
    const roomBytes = (this.#use === "key" ? MAX_KEY_BYTES : this.#maxBytes + 1) - this.#keptBytes;
    if (this.#use === "skip" || roomBytes <= 0) return;
    this.#parts.push(part.length > roomBytes ? part.subarray(0, roomBytes) : part);
    this.#keptBytes += Math.min(part.length, roomBytes);
  }

  #endValue(onValue: OnValue): boolean {
    const use = this.#use;
    const bytes = this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
    this.#use = undefined;
    this.#parts = [];
    this.#keptBytes = 0;
    if (use === "key") this.#isListKey = keyOf(bytes) === this.#listField;
    return use !== "emit" || onValue(bytes.length > this.#maxBytes ? bytes : trimEnd(bytes), this.#valueOffset);
  }
}
