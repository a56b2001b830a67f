import { inflateSync } from "node:zlib";
import { FRAME, JSON_HEADER_BYTES, SHORT_HEADER_BYTES, VERSION } from "../../net/lumberjack.ts";
import { errorCode, errorMessage } from "../../platform/errors.ts";

const TLS_HANDSHAKE = 0x16;
const VERSION_1 = 0x31;
const EMPTY: Buffer = Buffer.alloc(0);

export interface FrameLimits {
  /** Of one frame on the wire. */
  readonly maxFrameBytes: number;
  /** Of one compressed frame, unpacked. */
  readonly maxUnpackedBytes: number;
  readonly maxWindowEvents: number;
}

/** What a sender did wrong. It ends the connection. */
export class ProtocolError extends Error {}

/** Documents of one window, in order. */
export interface Delivery {
  readonly documents: Buffer[];
  /** What to acknowledge once they are safe, if they complete their window. */
  ackSequence: number | undefined;
}

function describeVersion(byte: number): string {
  if (byte === TLS_HANDSHAKE) return "it speaks TLS, but this input has no ssl section";
  if (byte === VERSION_1) return "it speaks Lumberjack version 1, and only version 2 is supported";
  return `expected a Lumberjack frame, but got the byte 0x${byte.toString(16).padStart(2, "0")}`;
}

/** Cuts what a Beat sends into documents, wherever the reads end. A limit is checked as soon as a header is in. */
export class FrameReader {
  /** The size of the frame that has begun and is not complete, once its header is in; else 0. */
  awaitedBytes = 0;
  readonly #limits: FrameLimits;
  #bytes = EMPTY;
  /** Joined to `#bytes` only when the awaited frame is complete, so that a large one is copied once. */
  #chunks: Buffer[] = [];
  #chunkBytes = 0;
  #eventsLeft = 0;

  constructor(limits: FrameLimits) {
    this.#limits = limits;
  }

  get isMidWindow(): boolean {
    return this.#eventsLeft > 0 || this.#bytes.length + this.#chunkBytes > 0;
  }

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#chunkBytes += chunk.length;
  }

  /** Up to the end of a window or of a compressed frame. Undefined if more bytes are needed. Throws a ProtocolError. */
  read(): Delivery | undefined {
    if (this.#bytes.length + this.#chunkBytes < this.awaitedBytes) return undefined;
    if (this.#chunks.length > 0) this.#bytes = Buffer.concat([this.#bytes, ...this.#chunks.splice(0)]);
    this.#chunkBytes = 0;
    const bytes = this.#bytes;
    const delivery: Delivery = { documents: [], ackSequence: undefined };
    let at = 0;
    for (let isDone = false; !isDone; ) {
      const sizeBytes = this.#measure(bytes, at);
      this.awaitedBytes = at + sizeBytes > bytes.length ? sizeBytes : 0;
      if (sizeBytes === 0 || this.awaitedBytes > 0) break;
      const type = bytes[at + 1];
      if (type === FRAME.window) this.#openWindow(bytes.readUInt32BE(at + 2), delivery);
      else if (type === FRAME.json) this.#takeDocument(bytes, at, sizeBytes, delivery);
      else this.#unpack(bytes.subarray(at + SHORT_HEADER_BYTES, at + sizeBytes), delivery);
      at += sizeBytes;
      isDone = type === FRAME.compressed || delivery.ackSequence !== undefined;
    }
    this.#bytes = at === bytes.length ? EMPTY : bytes.subarray(at);
    if (delivery.documents.length > 0 || delivery.ackSequence !== undefined) return delivery;
    // A short rest must not keep a large frame's memory alive.
    if (at > 0) this.#bytes = Buffer.from(this.#bytes);
    return undefined;
  }

  /** The size of the frame at `at`, or 0 if its header is not complete. */
  #measure(bytes: Buffer, at: number, isUnpacked = false): number {
    const [version, type] = [bytes[at], bytes[at + 1]];
    if (version !== undefined && version !== VERSION) throw new ProtocolError(describeVersion(version));
    if (type === undefined) return 0;
    if (type !== FRAME.json && (isUnpacked || (type !== FRAME.window && type !== FRAME.compressed)))
      throw new ProtocolError(`a frame of type 0x${type.toString(16).padStart(2, "0")} is not expected here`);
    if ((type === FRAME.window) !== (this.#eventsLeft === 0))
      throw new ProtocolError(type === FRAME.window ? "a window began inside another" : "events came outside a window");
    const headerBytes = type === FRAME.json ? JSON_HEADER_BYTES : SHORT_HEADER_BYTES;
    if (at + headerBytes > bytes.length) return 0;
    const bodyBytes = type === FRAME.window ? 0 : bytes.readUInt32BE(at + headerBytes - 4);
    const { maxFrameBytes } = this.#limits;
    if (bodyBytes > maxFrameBytes)
      throw new ProtocolError(`a frame of ${bodyBytes} bytes exceeds max_frame_bytes (${maxFrameBytes})`);
    return headerBytes + bodyBytes;
  }

  #openWindow(count: number, delivery: Delivery): void {
    const { maxWindowEvents } = this.#limits;
    if (count > maxWindowEvents)
      throw new ProtocolError(`a window of ${count} events exceeds max_window_events (${maxWindowEvents})`);
    this.#eventsLeft = count;
    if (count === 0) delivery.ackSequence = 0;
  }

  #takeDocument(bytes: Buffer, at: number, sizeBytes: number, delivery: Delivery): void {
    delivery.documents.push(bytes.subarray(at + JSON_HEADER_BYTES, at + sizeBytes));
    if (--this.#eventsLeft === 0) delivery.ackSequence = bytes.readUInt32BE(at + 2);
  }

  #unpack(packed: Buffer, delivery: Delivery): void {
    const { maxUnpackedBytes } = this.#limits;
    let bytes: Buffer;
    try {
      bytes = inflateSync(packed, { maxOutputLength: maxUnpackedBytes });
    } catch (error) {
      throw new ProtocolError(
        errorCode(error) === "ERR_BUFFER_TOO_LARGE"
          ? `a compressed frame exceeds max_unpacked_bytes (${maxUnpackedBytes})`
          : `a compressed frame is damaged: ${errorMessage(error)}`,
      );
    }
    if (bytes.length === 0) throw new ProtocolError("a compressed frame is empty");
    for (let at = 0; at < bytes.length; ) {
      const sizeBytes = this.#measure(bytes, at, true);
      if (sizeBytes === 0 || at + sizeBytes > bytes.length)
        throw new ProtocolError("a compressed frame ends inside an event");
      this.#takeDocument(bytes, at, sizeBytes, delivery);
      at += sizeBytes;
    }
  }
}
