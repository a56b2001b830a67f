import type { Constants } from "../event/constants.ts";
import type { Event, StreamMemory } from "../event/event.ts";
import type { LineForm } from "../plugin/input.ts";
import type { Fields, Value } from "../text/json.ts";

/** How one file's bytes divide into lines. */
export interface Framing {
  /** Skipped at offset 0, and counted in offsets. */
  readonly bomBytes: number;
  readonly terminator: Uint8Array;
  /** Stripped from a line's end if it is there. Empty where nothing is. */
  readonly carriageReturn: Uint8Array;
  /** A terminator counts only at a multiple of this from the file's start: 2 in UTF-16. */
  readonly unitBytes: number;
  /** Undefined for UTF-8. Bad bytes become U+FFFD. */
  readonly decode: ((bytes: Uint8Array) => string) | undefined;
}

/** One raw line, without its terminator. The object and its bytes are reused after `push` returns. */
export interface Line {
  bytes: Buffer;
  start: number;
  end: number;
  framing: Framing;
  streamId: string;
  offset: number;
  /** `checksumBytes` of these bytes. */
  checksum: number;
  /** Whether the reader cut it at `maxLineBytes`. */
  isCut: boolean;
  /** What the source knows of this line alone, as the journal does. The parser takes them over. */
  fields?: Fields;
}

/** Where a parser's events go. */
export interface ParseTarget {
  readonly constants: Constants;
  readonly memory: StreamMemory;
  readonly readMs: number;
  emit(event: Event): void;
  filtered(reason: "empty" | "line_filter" | "other_stream"): void;
}

/**
 * Turns one stream's lines into events. An event's id is `eventId` of its first line's stream and offset,
 * and of the checksums of all its lines folded with `mixChecksum` (one line: that line's own).
 */
export interface Parser {
  push(line: Line, target: ParseTarget): void;
  /** Whether it holds part of an event. */
  readonly isHolding: boolean;
  /** How long the stream may be silent before `flush("idle")` is due. Undefined if nothing held would time out. */
  readonly idleFlushMs: number | undefined;
  /** `idle` ends what has a timeout, such as a multiline event. `final` ends everything, container fragments too. */
  flush(reason: "idle" | "final", target: ParseTarget): void;
  /**
   * What it holds, as a snapshot that later pushes do not change; undefined if nothing. It is stored with the
   * position and handed to a rotated file's successor, so it is a stored format and bounded by `max_bytes`.
   */
  save(): Value | undefined;
}

/** An input's parser settings, compiled. */
export interface Parsing {
  /** Undefined if lines are joined, filtered or transcoded, so that each must go through a parser. */
  readonly form: LineForm | undefined;
  /** The reader passes on no more of a raw line than this. */
  readonly maxLineBytes: number;
  /** `head` is the file's first bytes, up to four. */
  framingFor(head: Uint8Array): Framing;
  /** `saved` may come from other settings or an earlier release. Its text must then still be emitted. */
  open(saved: Value | undefined): Parser;
}
