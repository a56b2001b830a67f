import type { Wire, WireListener } from "../platform/wire.ts";

export interface ResponseHead {
  readonly status: number;
  /** By lower-case name. Repeats are joined with commas. */
  readonly headers: ReadonlyMap<string, string>;
}

const MAX_HEAD_BYTES = 64 * 1024;
/** Reading from the peer pauses while this much waits for the caller. */
const MAX_QUEUED_BYTES = 1024 * 1024;
const STATUS_LINE = /^HTTP\/1\.([01]) (\d{3})(?: |$)/;

/** One HTTP/1.1 connection, which carries one exchange at a time. */
export class HttpConnection implements WireListener {
  #wire: Wire | undefined;
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  #isPaused = false;
  #wake: (() => void) | undefined;
  #ending: { readonly error: Error | undefined } | undefined;
  #keepsAlive = false;
  #isBodyRead = false;
  /** Whether any byte has come since the request went out. */
  hasAnswered = false;
  idleSinceMs = 0;

  attach(wire: Wire): void {
    this.#wire = wire;
    if (this.#ending) wire.destroy();
  }

  onData(bytes: Buffer): void {
    if (this.#ending) return;
    this.hasAnswered = true;
    this.#queue.push(bytes);
    this.#queuedBytes += bytes.length;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) {
      this.#isPaused = true;
      this.#wire?.pause();
    }
    this.#wake?.();
  }

  /** What has come so far can still be read. */
  onClose(error?: Error): void {
    if (this.#ending) return;
    this.#ending = { error };
    this.#wire?.destroy();
    this.#wake?.();
  }

  /** Whoever is reading gets `error` at once. */
  destroy(error: Error = new Error("the connection was closed")): void {
    this.#queue.length = 0;
    this.onClose();
    this.#ending = { error };
  }

  /** A server can answer before it has read the request, whose bytes the caller is then free to reuse. */
  get isReusable(): boolean {
    const isQuiet = this.#queue.length === 0 && this.#wire?.isFlushed === true;
    return this.#keepsAlive && this.#isBodyRead && !this.#ending && isQuiet;
  }

  send(head: string, body: Uint8Array | undefined): void {
    this.hasAnswered = false;
    this.#isBodyRead = false;
    if (this.#ending) return;
    this.#wire?.write(Buffer.from(head));
    if (body && body.length > 0) this.#wire?.write(body);
  }

  async readHead(): Promise<ResponseHead> {
    for (;;) {
      const [statusLine = "", ...lines] = (await this.#readThrough("\r\n\r\n", "HTTP/")).split("\r\n");
      const [, minorVersion, code] = STATUS_LINE.exec(statusLine) ?? [];
      if (!code) throw new Error("the answer is not HTTP/1.1");
      if (code.startsWith("1")) continue;
      const headers = new Map<string, string>();
      for (const line of lines) {
        const colon = line.indexOf(":");
        const name = line.slice(0, colon).toLowerCase();
        const value = line.slice(colon + 1).trim();
        if (colon > 0) headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
      }
      this.#keepsAlive = minorVersion === "1" && !/\bclose\b/i.test(headers.get("connection") ?? "");
      return { status: Number(code), headers };
    }
  }

  async *readBody(method: string, { status, headers }: ResponseHead): AsyncGenerator<Buffer> {
    const length = headers.get("content-length");
    if (method === "HEAD" || status === 204 || status === 304) {
      // These have no body, whatever their headers say.
    } else if (/\bchunked$/i.test(headers.get("transfer-encoding") ?? "")) {
      for (let size = await this.#readChunkSize(); size > 0; size = await this.#readChunkSize()) {
        yield* this.#readExactly(size);
        if ((await this.#readThrough("\r\n")) !== "") throw new Error("the answer has a chunk of the wrong size");
      }
      while ((await this.#readThrough("\r\n")) !== "") {
        // Trailers are of no use here.
      }
    } else if (length !== undefined) {
      if (!/^\d{1,15}$/.test(length)) throw new Error("the answer has a bad Content-Length");
      yield* this.#readExactly(Number(length));
    } else {
      for (let bytes = await this.#take(); bytes; bytes = await this.#take()) yield bytes;
    }
    this.#isBodyRead = true;
  }

  async #readChunkSize(): Promise<number> {
    const digits = /^[0-9a-f]{1,12}(?=$|[ ;])/i.exec(await this.#readThrough("\r\n"));
    if (!digits) throw new Error("the answer has a bad chunk size");
    return Number.parseInt(digits[0], 16);
  }

  async *#readExactly(sizeBytes: number): AsyncGenerator<Buffer> {
    for (let leftBytes = sizeBytes; leftBytes > 0; ) {
      const bytes = await this.#takeMore();
      this.#putBack(bytes, leftBytes);
      yield bytes.subarray(0, leftBytes);
      leftBytes -= bytes.length;
    }
  }

  /** The text up to `delimiter`. Checking `prefix` at once spares waiting on a peer that speaks something else. */
  async #readThrough(delimiter: string, prefix = ""): Promise<string> {
    for (let bytes = await this.#takeMore(); ; bytes = Buffer.concat([bytes, await this.#takeMore()])) {
      if (!prefix.startsWith(bytes.toString("latin1", 0, prefix.length))) {
        throw new Error("the answer is not HTTP; does this port expect https?");
      }
      const end = bytes.indexOf(delimiter);
      if (end >= 0) {
        this.#putBack(bytes, end + delimiter.length);
        return bytes.toString("latin1", 0, end);
      }
      if (bytes.length > MAX_HEAD_BYTES) throw new Error(`the answer's headers exceed ${MAX_HEAD_BYTES} bytes`);
    }
  }

  #putBack(bytes: Buffer, from: number): void {
    if (from >= bytes.length) return;
    this.#queue.unshift(bytes.subarray(from));
    this.#queuedBytes += bytes.length - from;
  }

  async #takeMore(): Promise<Buffer> {
    const bytes = await this.#take();
    if (bytes) return bytes;
    throw new Error(`the connection was closed ${this.hasAnswered ? "in the middle of the" : "without an"} answer`);
  }

  /** Undefined once the peer has closed cleanly. */
  async #take(): Promise<Buffer | undefined> {
    while (this.#queue.length === 0) {
      if (this.#ending?.error) throw this.#ending.error;
      if (this.#ending) return undefined;
      if (this.#isPaused) this.#wire?.resume();
      this.#isPaused = false;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    const bytes = this.#queue.shift() as Buffer;
    this.#queuedBytes -= bytes.length;
    return bytes;
  }
}
