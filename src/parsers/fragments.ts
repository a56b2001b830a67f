import { mixChecksum } from "../text/checksum.ts";
import type { Entry } from "./entry.ts";
import { entryOf, type Held, holdEntry } from "./snapshot.ts";

export const FRAGMENTS_KIND = "fragments";

/** The pieces of one long container line. They are joined as bytes, since a runtime may cut inside a character. */
export class Fragments {
  /** The first piece, which gives the event its place and time. */
  readonly entry: Entry;
  readonly #maxBytes: number;
  #bytes: Buffer = Buffer.alloc(0);
  #length = 0;
  /** Kept because a line that has reached the limit may be saved many times more. */
  #base64: string | undefined;

  constructor(entry: Entry, maxBytes: number) {
    this.entry = entry;
    this.#maxBytes = maxBytes;
  }

  static restore(held: Held, maxBytes: number): Fragments {
    const fragments = new Fragments(entryOf(held), maxBytes);
    fragments.#bytes = Buffer.from(held.base64 ?? "", "base64");
    fragments.#length = fragments.#bytes.length;
    return fragments;
  }

  add(piece: Entry, bytes: Buffer, start: number, end: number): void {
    const { entry } = this;
    // What follows a gap cannot be joined.
    const takenBytes =
      entry.isTruncated && piece !== entry ? 0 : Math.max(0, Math.min(end - start, this.#maxBytes - this.#length));
    if (piece !== entry) entry.checksum = mixChecksum(entry.checksum, piece.checksum);
    entry.isTruncated ||= piece.isTruncated || takenBytes < end - start;
    if (takenBytes === 0) return;
    if (this.#length + takenBytes > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.#maxBytes, 2 * (this.#length + takenBytes)));
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    this.#length += bytes.copy(this.#bytes, this.#length, start, start + takenBytes);
    this.#base64 = undefined;
  }

  join(): Entry {
    this.entry.setBytes(this.#bytes, 0, this.#length);
    return this.entry;
  }

  save(): Held {
    this.#base64 ??= this.#bytes.toString("base64", 0, this.#length);
    return { ...holdEntry(FRAGMENTS_KIND, this.entry), base64: this.#base64 };
  }
}
