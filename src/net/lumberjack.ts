// Lumberjack v2, which Beats speak to Logstash. A frame is the version, its type, then big-endian 32-bit numbers.
import { deflateSync } from "node:zlib";
import { Scratch } from "../platform/scratch.ts";
import { viewOf } from "../text/checksum.ts";

export const VERSION = 0x32;
export const FRAME = { window: 0x57, json: 0x4a, compressed: 0x43, ack: 0x41 } as const;

/** Window, compressed and ACK frames have one number; a JSON frame has its sequence and its length. */
export const SHORT_HEADER_BYTES = 6;
export const JSON_HEADER_BYTES = 10;

/** JSON documents, back to back. */
export interface Documents {
  readonly bytes: Buffer;
  end(index: number): number;
}

/** Holds frames only until they are compressed, so every window can share it. */
const scratch = new Scratch();

export function shortFrame(type: number, value: number): Buffer {
  const frame = Buffer.from([VERSION, type, 0, 0, 0, 0]);
  frame.writeUInt32BE(value, 2);
  return frame;
}

/** The bytes of one window of `count` documents from `first` on, in the order to write them. Level 0 is plain. */
export function encodeWindow(documents: Documents, first: number, count: number, level: number): Buffer[] {
  const { bytes } = documents;
  let start = first === 0 ? 0 : documents.end(first - 1);
  const sizeBytes = documents.end(first + count - 1) - start + count * JSON_HEADER_BYTES;
  const frames = level === 0 ? Buffer.allocUnsafe(sizeBytes) : scratch.take(sizeBytes);
  const view = viewOf(frames);
  for (let sequence = 1, at = 0; sequence <= count; sequence++) {
    const end = documents.end(first + sequence - 1);
    view.setUint16(at, (VERSION << 8) | FRAME.json);
    view.setUint32(at + 2, sequence);
    view.setUint32(at + 6, end - start);
    at += JSON_HEADER_BYTES + bytes.copy(frames, at + JSON_HEADER_BYTES, start, end);
    start = end;
  }
  const window = shortFrame(FRAME.window, count);
  if (level === 0) return [window, frames];
  const packed = deflateSync(frames, { level });
  return [Buffer.concat([window, shortFrame(FRAME.compressed, packed.length)]), packed];
}

/** Cuts what a server sends into sequence numbers, wherever the reads end. */
export class AckReader {
  #rest: Buffer = Buffer.alloc(0);

  /** Throws at anything but an ACK, after giving the ACKs before it. */
  *read(chunk: Buffer): Iterable<number> {
    this.#rest = this.#rest.length === 0 ? chunk : Buffer.concat([this.#rest, chunk]);
    while (this.#rest.length >= 2) {
      const frame = this.#rest;
      if (frame[0] !== VERSION || frame[1] !== FRAME.ack) {
        const start = frame.toString("hex", 0, SHORT_HEADER_BYTES);
        throw new Error(
          `expected an acknowledgement, but got 0x${start}; is this a Beats input, and does it need ssl?`,
        );
      }
      if (frame.length < SHORT_HEADER_BYTES) return;
      this.#rest = frame.subarray(SHORT_HEADER_BYTES);
      yield frame.readUInt32BE(2);
    }
  }
}
