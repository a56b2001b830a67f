import type { Bytes } from "../file/marks.ts";

const HEAD_BYTES = 4;

/** The part of a stream that has arrived and is still needed. */
export class ByteWindow implements Bytes {
  /** The stream's first bytes, which may be a byte order mark. */
  head: Buffer = Buffer.alloc(0);
  endOffset = 0;
  /** Whether nothing follows `endOffset`. */
  isFinal = false;
  readonly #chunks: Buffer[] = [];
  #startOffset = 0;

  get hasHead(): boolean {
    return this.head.length === HEAD_BYTES || this.isFinal;
  }

  push(chunk: Buffer): void {
    if (!this.hasHead) this.head = Buffer.concat([this.head, chunk.subarray(0, HEAD_BYTES - this.head.length)]);
    this.#chunks.push(chunk);
    this.endOffset += chunk.length;
  }

  dropBefore(offset: number): void {
    for (let first = this.#chunks[0]; first && this.#startOffset + first.length <= offset; first = this.#chunks[0]) {
      this.#startOffset += first.length;
      this.#chunks.shift();
    }
  }

  /** Some of the bytes from `offset` on, without a copy. Empty if there are none. */
  from(offset: number): Buffer {
    let at = offset - this.#startOffset;
    for (const chunk of at < 0 ? [] : this.#chunks) {
      if (at < chunk.length) return chunk.subarray(at);
      at -= chunk.length;
    }
    return Buffer.alloc(0);
  }

  read(target: Uint8Array, offset: number): number {
    let count = 0;
    while (count < target.length) {
      const copied = this.from(offset + count).copy(target, count);
      if (copied === 0) break;
      count += copied;
    }
    return count;
  }
}
