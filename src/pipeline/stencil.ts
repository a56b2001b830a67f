import type { Constants } from "../event/constants.ts";
import { Event, type StreamMemory } from "../event/event.ts";
import type { Encoder } from "../plugin/output.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { runProcessor } from "../plugin/run-processors.ts";

export const Slot = { none: 0, message: 1, offset: 2, checksum: 3 } as const;
export type Slot = (typeof Slot)[keyof typeof Slot];

/** Constant text, and the slot that follows it. */
export interface Segment {
  readonly bytes: Uint8Array;
  /** The same bytes, padded, for copying eight at a time. Valid UTF-8 never reads as a NaN, which a copy could alter. */
  readonly words: Float64Array;
  readonly slot: Slot;
}

/** What an output's encoder makes of any plain line of one source, with gaps for what differs by line. */
export interface Stencil {
  readonly segments: readonly Segment[];
  /** An item's size without its message, at most. */
  readonly overheadBytes: number;
  /** How many processors fail on each line. */
  readonly failures: number;
}

const TOKEN = `x${Math.random().toString(36).slice(2)}`;
/** The quote shows whether the encoder wrote the message as a JSON string. */
const STAND_IN_MESSAGE = `${TOKEN}m"`;
const STAND_IN_ID = `${TOKEN}i`;
const STAND_IN_OFFSET = 7e15 + Math.floor(Math.random() * 1e15);
const STAND_INS = new RegExp(`(${TOKEN}m\\\\"|${STAND_IN_ID}|${STAND_IN_OFFSET})`);
/** An offset's digits, plus what word-sized copies write past a segment's end. */
const MAX_SLOT_BYTES = 24;

function segment(text: string, slot: Slot): Segment {
  const words = new Float64Array(Math.ceil(Buffer.byteLength(text) / 8));
  const bytes = Buffer.from(words.buffer);
  return { bytes: bytes.subarray(0, bytes.write(text)), words, slot };
}

export interface StencilSource {
  readonly streamId: string;
  readonly constants: Constants;
  readonly memory: StreamMemory;
  readonly readMs: number;
}

/**
 * Runs a stand-in line through the real processors and encoder, and cuts the stand-ins out of the result.
 * Undefined if any step looks at what differs by line.
 */
export function cutStencil(
  source: StencilSource,
  processors: readonly Processor[],
  encoder: Encoder,
  onFailure: (processor: Processor, failure: Failure) => void,
): Stencil | undefined {
  const own = { message: STAND_IN_MESSAGE };
  const event = new Event(STAND_IN_ID, source.readMs, STAND_IN_OFFSET, source.constants, own, source.memory);
  const failed: [Processor, Failure][] = [];
  for (const processor of processors) {
    const { reads, writes, volatile } = processor.access;
    // Moving a value into @timestamp parses it.
    const writesTime = writes !== "all" && writes.some((path) => path.root === "@timestamp");
    if (volatile || writesTime || event.varies(reads)) return undefined;
    const verdict = runProcessor(processor, event);
    if (verdict instanceof Failure) failed.push([processor, verdict]);
    else if (verdict !== undefined) return undefined;
  }
  const text = event.varies(encoder.reads) ? undefined : encoder.encode(event);
  if (typeof text !== "string") return undefined;

  const parts = text.split(STAND_INS);
  const segments: Segment[] = [];
  for (let at = 0; at < parts.length; at += 2) {
    const [before = "", standIn] = [parts[at], parts[at + 1]];
    if (before.includes(TOKEN)) return undefined;
    if (standIn === STAND_IN_ID)
      segments.push(segment(`${before}${source.streamId}-`, Slot.offset), segment("-", Slot.checksum));
    else if (standIn === undefined) segments.push(segment(before, Slot.none));
    else segments.push(segment(before, standIn.startsWith(TOKEN) ? Slot.message : Slot.offset));
  }
  const countOf = (wanted: Slot): number => segments.filter(({ slot }) => slot === wanted).length;
  if (countOf(Slot.message) !== 1 || countOf(Slot.checksum) > 1) return undefined;
  for (const [processor, failure] of failed) onFailure(processor, failure);
  const overheadBytes = segments.reduce((total, { bytes }) => total + bytes.length + MAX_SLOT_BYTES, 0);
  return { segments, overheadBytes, failures: failed.length };
}
