/** What follows a segment's constant text. From `value` up, the string of the known key with that index. */
export const Slot = { none: 0, text: 1, offset: 2, checksum: 3, time: 4, jsonTime: 5, members: 6, value: 7 } as const;

/** The digits of an offset or a time, plus what word-sized copies write past a segment's end. */
const MAX_SLOT_BYTES = 32;
/** `\u001b` for one byte. */
const MAX_ESCAPE_GROWTH = 6;
/** Above this, a native copy beats a loop. */
export const MAX_LOOP_WORDS = 24;

export type Segment = readonly [text: string, slot: number];

/** What an output's encoder makes of any line of one shape, with gaps for what differs by line. */
export class Stencil {
  /** The constant text, each segment padded to eight bytes. Valid UTF-8 never reads as a NaN, which a copy could alter. */
  readonly words: Float64Array;
  /** For each segment: its first word, its length in bytes, and its slot. */
  readonly layout: Int32Array;
  /** By segment, for those that are copied natively. */
  readonly longSegments: (Uint8Array | undefined)[] = [];
  /** An item takes at most `fixedBytes` plus `growth` times its line's length. */
  readonly fixedBytes: number;
  readonly growth: number;
  /** How many processors fail on each line. */
  readonly failures: number;

  constructor(segments: readonly Segment[], failures: number) {
    const wordsOf = (text: string): number => Math.ceil(Buffer.byteLength(text) / 8);
    this.words = new Float64Array(segments.reduce((total, [text]) => total + wordsOf(text), 0));
    this.layout = new Int32Array(segments.length * 3);
    const bytes = Buffer.from(this.words.buffer);
    let word = 0;
    for (const [index, [text, slot]] of segments.entries()) {
      const length = bytes.write(text, word * 8);
      this.layout.set([word, length, slot], index * 3);
      this.longSegments.push(length > MAX_LOOP_WORDS * 8 ? bytes.subarray(word * 8, word * 8 + length) : undefined);
      word += wordsOf(text);
    }
    this.fixedBytes = bytes.length + segments.length * MAX_SLOT_BYTES;
    this.growth = segments.reduce(
      (total, [, slot]) => total + (slot === Slot.text ? MAX_ESCAPE_GROWTH : Number(slot >= Slot.members)),
      0,
    );
    this.failures = failures;
  }
}
