import type { Gunzip } from "fflate";
import type { Bytes } from "./marks.ts";

/** Deflate can expand a thousandfold, so this bounds one step's output to about 8 MiB. */
const PACKED_STEP_BYTES = 8 * 1024;
/** A header and a trailer. */
const MIN_PACKED_BYTES = 18;

let GunzipClass: typeof Gunzip | undefined;

/** Must have resolved before the first GzipBytes is made. The inflater is synchronous, which a reader's turn needs. */
export async function loadInflater(): Promise<void> {
  GunzipClass ??= (await import("fflate")).Gunzip;
}

const MAGIC = [0x1f, 0x8b, 8];

/** Also true of an archive whose first bytes are still being written. */
export function isGzip(head: Uint8Array): boolean {
  return head.length > 0 && head.subarray(0, MAGIC.length).every((byte, index) => byte === MAGIC[index]);
}

/** The unpacked bytes of a gzip file. Reading forwards is cheap; reading before the last read starts over. */
export class GzipBytes implements Bytes {
  /** How the file ended, once it has. */
  ending: "complete" | "broken" | undefined;
  readonly #packed: Bytes;
  #inflater: Gunzip | undefined;
  #packedOffset = 0;
  #chunks: Uint8Array[] = [];
  #chunksStart = 0;
  #chunksEnd = 0;
  /** An archive may be several in a row, each a "member". */
  #memberStart = 0;
  /** The last four packed bytes that were read, as a little-endian number. */
  #lastWord = 0;

  constructor(packed: Bytes) {
    this.#packed = packed;
  }

  /** How much has been unpacked so far. */
  get unpackedBytes(): number {
    return this.#chunksEnd;
  }

  /** Unpacks towards `offset`, but no more than about `budgetBytes`, so that a long skip can be spread out. True when there. */
  skipTowards(offset: number, budgetBytes: number, keepBytes = 0): boolean {
    if (!this.#inflater || offset < this.#chunksStart) this.#restart();
    const stop = this.#chunksEnd + budgetBytes;
    while (this.#chunksEnd < offset && !this.ending) {
      if (this.#chunksEnd >= stop) return false;
      this.#dropBefore(this.#chunksEnd - keepBytes);
      this.#step();
    }
    return true;
  }

  read(target: Uint8Array, offset: number): number {
    this.skipTowards(offset, Number.POSITIVE_INFINITY);
    this.#dropBefore(offset);
    while (this.#chunksEnd < offset + target.length && !this.ending) this.#step();
    let filled = 0;
    let chunkStart = this.#chunksStart;
    for (const chunk of this.#chunks) {
      const from = offset + filled - chunkStart;
      const part = chunk.subarray(from, from + target.length - filled);
      target.set(part, filled);
      filled += part.length;
      chunkStart += chunk.length;
      if (filled === target.length) break;
    }
    return filled;
  }

  #restart(): void {
    if (!GunzipClass) throw new Error("the inflater was not loaded");
    this.#inflater = new GunzipClass((chunk) => {
      if (chunk.length > 0) this.#chunks.push(chunk);
      this.#chunksEnd += chunk.length;
    });
    this.#inflater.onmember = () => {
      this.#memberStart = this.#chunksEnd;
    };
    this.ending = undefined;
    this.#chunks = [];
    [this.#packedOffset, this.#chunksStart, this.#chunksEnd, this.#memberStart] = [0, 0, 0, 0];
  }

  #dropBefore(offset: number): void {
    for (let first = this.#chunks[0]; first && this.#chunksStart + first.length <= offset; first = this.#chunks[0]) {
      this.#chunksStart += first.length;
      this.#chunks.shift();
    }
  }

  #step(): void {
    const packed = new Uint8Array(PACKED_STEP_BYTES);
    const count = this.#packed.read(packed, this.#packedOffset);
    this.#packedOffset += count;
    for (const byte of packed.subarray(Math.max(0, count - 4), count))
      this.#lastWord = ((this.#lastWord >>> 8) | (byte << 24)) >>> 0;
    try {
      this.#inflater?.push(packed.subarray(0, count), count === 0);
      if (count === 0) this.ending = this.#endsWithItsSize() ? "complete" : "broken";
    } catch {
      this.ending = "broken";
    }
  }

  /** The inflater reads no trailer, and does not complain of a file that is cut between two symbols. */
  #endsWithItsSize(): boolean {
    return this.#packedOffset >= MIN_PACKED_BYTES && this.#lastWord === (this.#chunksEnd - this.#memberStart) % 2 ** 32;
  }
}
