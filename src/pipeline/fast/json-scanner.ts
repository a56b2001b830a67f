import { mixChecksum } from "../../text/checksum.ts";

const MAX_DEPTH = 16;
const MAX_KEYS = 512;
/** Each key is compared with its object's others, so wide objects are left to the plain path. */
const MAX_KEYS_PER_OBJECT = 128;
const MAX_EXACT_DIGITS = 15;
const FAIL = -1;
const [SPACE, QUOTE, COMMA, MINUS, DOT, ZERO, COLON, BACKSLASH] = [
  0x20, 0x22, 0x2c, 0x2d, 0x2e, 0x30, 0x3a, 0x5c,
] as const;
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT, LETTER_U] = [0x5b, 0x5d, 0x7b, 0x7d, 0x75] as const;
const word = (text: string): number => Buffer.from(text).readInt32LE();
const [TRUE, ALSE, NULL] = [word("true"), word("alse"), word("null")];
const byteSet = (text: string): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(text.includes(String.fromCharCode(byte))));
const IS_SHORT_ESCAPE = byteSet('"\\/bfnrt');
const IS_HEX = byteSet("0123456789abcdefABCDEF");

/** Whether any of four bytes is a control character, a quote or a backslash: subtracting sets the top bit of those. */
export function needsEscape(bytes: number): boolean {
  const borrows = (bytes - 0x20202020) | ((bytes ^ 0x22222222) - 0x01010101) | ((bytes ^ 0x5c5c5c5c) - 0x01010101);
  return (borrows & ~bytes & (0x80808080 | 0)) !== 0;
}

export function hashKey(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = mixChecksum(hash, bytes[at] as number);
  return hash;
}

/**
 * Checks that bytes are a JSON object that can be passed on as it is, and finds its members. It refuses whatever
 * parsing and writing again would change in meaning or type: repeated keys, `1.0`, exponents, and nulls if asked to.
 * The text must be followed by a newline, which ends every token.
 */
export class JsonScanner {
  memberCount = 0;
  /** For each top-level member: where its key's quote is, where its value starts, and where that ends. */
  readonly starts: Int32Array = new Int32Array(MAX_KEYS_PER_OBJECT);
  readonly keyEnds: Int32Array = new Int32Array(MAX_KEYS_PER_OBJECT);
  readonly valueStarts: Int32Array = new Int32Array(MAX_KEYS_PER_OBJECT);
  readonly ends: Int32Array = new Int32Array(MAX_KEYS_PER_OBJECT);
  /** The keys of the objects that are open. After a scan, those of the top level. */
  readonly hashes: Int32Array = new Int32Array(MAX_KEYS);
  #bytes: Uint8Array = new Uint8Array();
  #view: DataView = new DataView(new ArrayBuffer(0));
  #end = 0;
  #allowsNull = false;

  scan(bytes: Uint8Array, view: DataView, start: number, end: number, allowsNull: boolean): boolean {
    this.#bytes = bytes;
    this.#view = view;
    this.#end = end | 0;
    this.#allowsNull = allowsNull;
    this.memberCount = 0;
    return bytes[start] === OPEN_OBJECT && this.#object((start | 0) + 1, 0, 0) === end;
  }

  #skipSpaces(from: number): number {
    let at = from;
    while (this.#bytes[at] === SPACE) at++;
    return at;
  }

  /** Each of these takes the index after its opening token, and returns the index after its end, or FAIL. */
  #object(from: number, depth: number, firstKey: number): number {
    const bytes = this.#bytes;
    const { hashes } = this;
    let at = this.#skipSpaces(from);
    if (bytes[at] === CLOSE_OBJECT) return at + 1;
    for (let key = firstKey; key < MAX_KEYS && key - firstKey < MAX_KEYS_PER_OBJECT; key++) {
      const start = at;
      if (bytes[at++] !== QUOTE) return FAIL;
      let hash = 0;
      for (let byte = bytes[at] as number; byte !== QUOTE; byte = bytes[++at] as number) {
        if (byte < SPACE || byte === BACKSLASH) return FAIL;
        hash = mixChecksum(hash, byte);
      }
      for (let other = firstKey; other < key; other++) if (hashes[other] === hash) return FAIL;
      hashes[key] = hash;
      const keyEnd = at;
      at = this.#skipSpaces(at + 1);
      if (bytes[at] !== COLON) return FAIL;
      const valueStart = this.#skipSpaces(at + 1);
      at = this.#value(valueStart, depth, key + 1);
      if (at === FAIL) return FAIL;
      if (depth === 0) {
        this.starts[key] = start;
        this.keyEnds[key] = keyEnd;
        this.valueStarts[key] = valueStart;
        this.ends[key] = at;
        this.memberCount = key + 1;
      }
      at = this.#skipSpaces(at);
      if (bytes[at] !== COMMA) return bytes[at] === CLOSE_OBJECT ? at + 1 : FAIL;
      at = this.#skipSpaces(at + 1);
    }
    return FAIL;
  }

  #list(from: number, depth: number, firstKey: number): number {
    let at = this.#skipSpaces(from);
    if (this.#bytes[at] === CLOSE_LIST) return at + 1;
    for (;;) {
      at = this.#value(at, depth, firstKey);
      if (at === FAIL) return FAIL;
      at = this.#skipSpaces(at);
      if (this.#bytes[at] !== COMMA) return this.#bytes[at] === CLOSE_LIST ? at + 1 : FAIL;
      at = this.#skipSpaces(at + 1);
    }
  }

  #value(at: number, depth: number, firstKey: number): number {
    const first = this.#bytes[at] as number;
    if (first === QUOTE) return this.#string(at + 1);
    if (first === OPEN_OBJECT) return depth < MAX_DEPTH ? this.#object(at + 1, depth + 1, firstKey) : FAIL;
    if (first === OPEN_LIST) return depth < MAX_DEPTH ? this.#list(at + 1, depth + 1, firstKey) : FAIL;
    if (first <= ZERO + 9) return this.#number(at);
    if (at + 5 > this.#end) return FAIL;
    const letters = this.#view.getInt32(at, true);
    if (letters === TRUE || (letters === NULL && this.#allowsNull)) return at + 4;
    return first === 0x66 && this.#view.getInt32(at + 1, true) === ALSE ? at + 5 : FAIL;
  }

  #string(from: number): number {
    const bytes = this.#bytes;
    const view = this.#view;
    const lastWord = this.#end - 4;
    for (let at = from | 0; ; ) {
      while (at <= lastWord && !needsEscape(view.getInt32(at, true))) at += 4;
      const byte = bytes[at++] as number;
      if (byte === QUOTE) return at;
      if (byte < SPACE) return FAIL;
      if (byte !== BACKSLASH) continue;
      const letter = bytes[at++] as number;
      if (IS_SHORT_ESCAPE[letter] === 1) continue;
      if (letter !== LETTER_U) return FAIL;
      for (const stop = at + 4; at < stop; at++) if (IS_HEX[bytes[at] as number] !== 1) return FAIL;
    }
  }

  #digitsEnd(from: number): number {
    let at = from;
    while (((this.#bytes[at] as number) - ZERO) >>> 0 <= 9) at++;
    return at;
  }

  #number(from: number): number {
    const bytes = this.#bytes;
    const start = bytes[from] === MINUS ? from + 1 : from;
    const wholeEnd = this.#digitsEnd(start);
    if (wholeEnd === start || (bytes[start] === ZERO && wholeEnd > start + 1)) return FAIL;
    if (bytes[wholeEnd] !== DOT) return bytes[start] === ZERO && start > from ? FAIL : wholeEnd;
    const end = this.#digitsEnd(wholeEnd + 1);
    return end === wholeEnd + 1 || bytes[end - 1] === ZERO || end - start > MAX_EXACT_DIGITS + 1 ? FAIL : end;
  }
}
