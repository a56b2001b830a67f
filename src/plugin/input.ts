import { z } from "zod";
import { freeFields, section } from "../config/schemas.ts";
import type { Constants } from "../event/constants.ts";
import type { Event, StreamMemory } from "../event/event.ts";
import type { Fields } from "../text/json.ts";
import type { Services } from "./services.ts";

/** The settings that every input takes. The pipeline applies them; an input spreads them into its own schema. */
export const commonInputShape = {
  type: z.string().optional(),
  input_type: z.string().optional(),
  id: z.string().optional(),
  enabled: z.boolean().default(true),
  fields: freeFields.optional(),
  fields_under_root: z.boolean().default(false),
  tags: z.array(z.string()).default([]),
  document_type: z.string().optional(),
  processors: section.optional(),
  index: z.string().optional(),
  pipeline: z.string().optional(),
  keep_null: z.boolean().default(false),
  publisher_pipeline: z
    .object({ disable_host: z.boolean().default(false), disable_agent: z.boolean().default(false) })
    .prefault({}),
};

/** The usual kind of multiline: an event is a line and those after it that continue it. */
export interface LineJoining {
  readonly maxLines: number;
  continues(text: string): boolean;
}

/** Says that usual lines become events in one way whatever their text, so that the fast path may stand in for the parsers. */
export interface LineForm {
  /** Whether lines have the container runtime's time, stream and tags before their text. */
  readonly isCri: boolean;
  /** Whether the parsers decode the text as a JSON object, and only place its members. */
  readonly decodesJson: boolean;
  /** A longer line is left to the parsers, which cut it. */
  readonly maxTextBytes: number;
  /** If lines are joined. A block then starts at an event's first line. */
  readonly joining: LineJoining | undefined;
  /** What the real parsers make of one line. */
  parse(line: string, offset: number, on: Pick<Channel, "constants" | "memory" | "readMs">): Event | undefined;
}

/** A run of complete LF-terminated lines of valid UTF-8, with no NUL. */
export interface LineBlock {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly start: number;
  readonly end: number;
  /** The stream offset of `bytes[0]`. */
  readonly baseOffset: number;
  readonly streamId: string;
  readonly form: LineForm;
}

/** The way from one source, such as a file, through the processors into one output's next batch. */
export interface Channel {
  /** What this source's events start from. Read it after `begin`. */
  readonly constants: Constants;
  readonly memory: StreamMemory;
  /** When the current turn began. It is the time of an event that has none of its own. */
  readonly readMs: number;
  /** When true, end the turn at the next place from which reading can resume. */
  readonly isFull: boolean;
  /**
   * Starts a turn at `offset`. Returns 0, or how many milliseconds to leave this source alone first.
   * `readMs` is for what was read earlier and has waited in a queue.
   */
  begin(offset: number, readMs?: number): number;
  emit(event: Event): void;
  /**
   * The fast path: takes usual lines from the front of a block, with no object per line.
   * Returns the index of the first byte that it did not take, which may be `block.start`.
   */
  emitLines(block: LineBlock): number;
  /** Whether `emitLines` is worth calling for so many bytes. */
  takesLines(byteCount: number): boolean;
  /** Runs `parse` on one line, unless that line has kept crashing the process. Needed only while `isSuspect`. */
  guardLine(lineId: string, text: () => string, parse: () => void): void;
  readonly isSuspect: boolean;
  /** Keeps a dead letter in place of something that cannot be read. It needs no `begin`. */
  setAside(event: Event, reason: string): void;
  /** Counts a line that yields no event. */
  filtered(reason: "empty" | "line_filter" | "other_stream"): void;
  /**
   * Ends a turn that took `bytesRead` from the source. `onAck` runs, in order, once everything emitted so far
   * is delivered or set aside.
   */
  end(bytesRead: number, onAck?: () => void): void;
}

export interface Reader {
  /** Takes one bounded, synchronous turn. Returns true to be given another. */
  read(): boolean;
}

export interface Source {
  /** Stable across restarts. */
  readonly id: string;
  /** The fields that all its events share, such as `log.file.path`. */
  readonly fields: Fields;
  readonly memory: StreamMemory;
}

/** One output, as an input sees it. An input keeps a separate position for each. */
export interface Outlet {
  readonly name: string;
  /** Asks for a turn. It comes when the output has room, so a slow output pauses reading. */
  wake(reader: Reader): void;
  open(source: Source): Channel;
}

/** One source as one output sees it, for `status`, the metrics and the probes. */
export interface SourceStatus {
  readonly name: string;
  readonly output: string;
  readonly state: "reading" | "idle" | "waiting" | "rescued";
  /** Why it waits. */
  readonly detail?: string;
  readonly ackedOffset: number;
  readonly readOffset: number;
  readonly sizeBytes: number;
  /** Any number that changes while it works without moving its offsets, as when it skips through an archive. */
  readonly progress?: number;
  /** Whether its reader will never read again. Liveness fails if such a source stays listed. */
  readonly hasEnded?: boolean;
  /** Why a remote source cannot be reached, and since when on the monotonic clock. Readiness fails if that lasts. */
  readonly outage?: { readonly cause: string; readonly sinceMs: number } | undefined;
}

/** The name of the source that reads a path, or the reason why none does. */
export interface Explanation {
  readonly sourceName?: string;
  readonly reason?: string;
}

export interface Input {
  /** Recovers from the store and starts to read. */
  start(): Promise<void>;
  /** Whether everything has been read and acknowledged. */
  isDrained(): boolean;
  /** Reads no more, waits up to `graceMs` for what was read to be acknowledged, then frees everything. */
  stop(graceMs: number): Promise<void>;
  /** With `onlyBusy`, it may leave out the sources that have nothing to read or to be acknowledged. */
  sources(onlyBusy?: boolean): SourceStatus[];
  /** For `status PATH`. Undefined if the path is none of this input's business. */
  explain?(path: string): Explanation | undefined;
}

/** Where the persistent queues are, and the limits of each. */
export interface QueueSettings {
  readonly folder: string;
  readonly maxBytes: number;
  readonly pageBytes: number;
}

export interface InputContext extends Services {
  readonly type: string;
  /** Names this input's positions: `id:` and its id, else `auto:` and a digest of what it reads. */
  readonly key: string;
  /** The keys of all inputs that are wanted now. */
  readonly wantedKeys: () => ReadonlySet<string>;
  readonly outlets: readonly Outlet[];
  /** Whether to treat the present end of every source as final. */
  readonly once: boolean;
  /** When this data folder was first used. Known once the pipeline has started. */
  readonly firstStartMs: () => number;
  /** Where Filebeat kept its registry. */
  readonly filebeatRegistryPath: string;
  readonly rescueMaxBytes: number;
  readonly queue: QueueSettings;
  /** Where relative paths start. */
  readonly workingFolder: string;
  /** For an input that a provider made: since when its files have been wanted, even before it existed. */
  readonly wantedSinceMs?: number | undefined;
}
