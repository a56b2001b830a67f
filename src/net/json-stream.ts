const [QUOTE, BACKSLASH, OPEN_MAP, CLOSE_MAP, OPEN_LIST, CLOSE_LIST] = Buffer.from('"\\{}[]');
/** Kubernetes stores no object above 1.5 MiB, though its JSON can be several times that. */
const MAX_OBJECT_BYTES = 16 * 1024 * 1024;

/** Cuts JSON into objects as it arrives, so that a long answer takes no more memory than its largest item. */
export class JsonSplitter {
  /** What is open outside the objects, as `{[`. */
  #opened = "";
  readonly #within: string;
  #depth = 0;
  #isInText = false;
  #isEscaped = false;
  #parts: Buffer[] = [];
  #heldBytes = 0;
  readonly #envelope: number[] = [];

  /** `within` is what encloses the objects: nothing, a list, or a list in a map. */
  constructor(within: "" | "[" | "{[") {
    this.#within = within;
  }

  /** The whole answer with that list emptied. Throws if the answer was cut short. */
  get envelope(): unknown {
    return JSON.parse(Buffer.from(this.#envelope).toString());
  }

  /** The objects that `bytes` completes. Throws if one is not JSON, or too large. */
  *push(bytes: Buffer): Generator<unknown> {
    for (let at = this.#skipToObject(bytes, 0); at < bytes.length; at = this.#skipToObject(bytes, at)) {
      const part = bytes.subarray(at, this.#findEnd(bytes, at));
      at += part.length;
      this.#parts.push(part);
      this.#heldBytes += part.length;
      if (this.#heldBytes > MAX_OBJECT_BYTES) throw new Error(`an object exceeds ${MAX_OBJECT_BYTES} bytes`);
      if (this.#depth > 0) return;
      const text = (this.#parts.length === 1 ? part : Buffer.concat(this.#parts)).toString();
      [this.#parts, this.#heldBytes] = [[], 0];
      yield JSON.parse(text);
    }
  }

  #skipToObject(bytes: Buffer, from: number): number {
    if (this.#depth > 0) return from;
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      const isBetweenObjects = this.#opened === this.#within;
      if (!this.#isText(byte)) {
        if (byte === OPEN_MAP && isBetweenObjects) return at;
        if (byte === OPEN_MAP || byte === OPEN_LIST) this.#opened += String.fromCharCode(byte);
        else if (byte === CLOSE_MAP || byte === CLOSE_LIST) this.#opened = this.#opened.slice(0, -1);
      }
      if (isBetweenObjects && this.#opened === this.#within) continue;
      if (this.#envelope.push(byte) > 65_536) throw new Error("the answer is not the JSON that was asked for");
    }
    return bytes.length;
  }

  #findEnd(bytes: Buffer, from: number): number {
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (this.#isText(byte)) continue;
      if (byte === OPEN_MAP) this.#depth++;
      else if (byte === CLOSE_MAP && --this.#depth === 0) return at + 1;
    }
    return bytes.length;
  }

  #isText(byte: number): boolean {
    if (this.#isEscaped) this.#isEscaped = false;
    else if (byte === QUOTE) this.#isInText = !this.#isInText;
    else if (byte === BACKSLASH) this.#isEscaped = this.#isInText;
    return this.#isInText;
  }
}
