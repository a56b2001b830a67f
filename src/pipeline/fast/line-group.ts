import { isAscii } from "node:buffer";
import type { LineBlock, LineJoining } from "../../plugin/input.ts";

const MAX_LINES = 512;
const CARRIAGE_RETURN = 0x0d;

/** The lines of one multiline event. One object serves for every event. */
export class LineGroup {
  count = 0;
  /** Pairs of indexes: each line's start and end, without its terminator. */
  readonly bounds: Int32Array = new Int32Array(2 * MAX_LINES);
  /** Where the next event starts. */
  next = 0;
  /** The block as one string if it is ASCII, since cutting that up is much cheaper than decoding each line. */
  #text: string | undefined;

  /** Call before the first `gather` on a block, and with undefined after the last. */
  use(block: LineBlock | undefined): void {
    const bytes = block?.bytes.subarray(0, block.end);
    this.#text = bytes && isAscii(bytes) ? bytes.toString("latin1") : undefined;
  }

  /** False unless the event that starts here ends within the block, and within its limits. */
  gather(block: LineBlock, start: number, joining: LineJoining): boolean {
    const { bytes } = block;
    const text = this.#text;
    const maxLines = Math.min(MAX_LINES, joining.maxLines);
    this.count = 0;
    for (let at = start | 0; at < block.end; ) {
      const newline = (text === undefined ? bytes.indexOf(0x0a, at) : text.indexOf("\n", at)) | 0;
      const end = newline > at && bytes[newline - 1] === CARRIAGE_RETURN ? newline - 1 : newline;
      if (end - at > block.form.maxTextBytes || (at === start && end === at)) return false;
      if (
        at > start &&
        !joining.continues(text === undefined ? bytes.toString(undefined, at, end) : text.slice(at, end))
      ) {
        this.next = at;
        return at - start <= block.form.maxTextBytes;
      }
      if (this.count === maxLines) return false;
      this.bounds[2 * this.count] = at;
      this.bounds[2 * this.count++ + 1] = end;
      at = newline + 1;
    }
    return false;
  }
}
