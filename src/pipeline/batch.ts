import type { Payload } from "../plugin/output.ts";
import { viewOf } from "../text/checksum.ts";

/** Encoded events in one reusable buffer. */
export class Batch implements Payload {
  buffer: Buffer;
  view: DataView;
  ends: Uint32Array = new Uint32Array(2048);
  count = 0;
  sizeBytes = 0;

  constructor(capacityBytes = 64 * 1024) {
    this.buffer = Buffer.allocUnsafeSlow(capacityBytes);
    this.view = viewOf(this.buffer);
  }

  static of(items: readonly (string | Uint8Array)[]): Batch {
    const batch = new Batch(items.reduce((total, item) => total + item.length, 0));
    for (const item of items) batch.append(item);
    return batch;
  }

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.sizeBytes);
  }

  end(index: number): number {
    return this.ends[index] as number;
  }

  item(index: number): Buffer {
    return this.buffer.subarray(index === 0 ? 0 : this.end(index - 1), this.end(index));
  }

  append(item: string | Uint8Array): void {
    if (typeof item === "string") {
      // Counting UTF-8 bytes is a pass of its own, so it is done only when the worst case does not fit.
      if (this.sizeBytes + item.length * 3 > this.buffer.length) this.reserve(Buffer.byteLength(item));
      this.endItem(this.sizeBytes + this.buffer.write(item, this.sizeBytes));
    } else {
      this.reserve(item.length);
      this.buffer.set(item, this.sizeBytes);
      this.endItem(this.sizeBytes + item.length);
    }
  }

  /** Makes room for `extraBytes` more. `buffer` and `view` may be new afterwards. */
  reserve(extraBytes: number): void {
    if (this.sizeBytes + extraBytes <= this.buffer.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(this.sizeBytes + extraBytes, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.sizeBytes);
    this.buffer = grown;
    this.view = viewOf(grown);
  }

  /** Closes an item that was written straight into the buffer. */
  endItem(sizeBytes: number): void {
    if (this.count === this.ends.length) {
      const grown = new Uint32Array(this.count * 2);
      grown.set(this.ends);
      this.ends = grown;
    }
    this.ends[this.count++] = sizeBytes;
    this.sizeBytes = sizeBytes;
  }

  clear(): void {
    this.count = 0;
    this.sizeBytes = 0;
  }
}
