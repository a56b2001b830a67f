import type { Fields, Value } from "../../text/json.ts";
import type { Mark } from "./marks.ts";

export { STREAM_PREFIX } from "../../plugin/followed-paths.ts";

/** How far one output has acknowledged a stream. */
export type Position = {
  /** The start of the next line. */
  at: Mark;
  /** What the parsers held there: the first lines of an event that is not yet complete. */
  held?: Value;
  memory?: Fields;
};

/** The file that holds a stream's bytes on the log disk, as last seen. */
export type Place = {
  path: string;
  device: string;
  inode: string;
  /** 0 if unknown. It tells a reused inode from the file that had it. */
  bornMs: number;
  /** Of the file, so packed if it is packed. */
  sizeBytes: number;
  modifiedMs: number;
  isGzip: boolean;
};

/** The part of a stream that was copied to the state folder. */
export type Rescued = { from: number; to: number };

/** One run of bytes, under whatever names and compression it passes through. This is a stored format. */
export type StreamRecord = {
  id: string;
  input: string;
  /** The path that the globs matched, which events carry. */
  name: string;
  /** The real path at which the stream was or would have been written. Generations of one log share it. */
  origin: string;
  /** Orders the generations of one origin. */
  rank: number;
  /** When we first saw it. */
  foundMs: number;
  /** Its first bytes in hex, which tell of a byte-order mark. */
  prefix: string;
  head: Mark;
  /** At the end of what `place` holds. */
  tail: Mark;
  /** How long the stream is known to be. More than the tail if its file was cut or deleted. */
  knownBytes: number;
  /** Whether nothing will be added, so that a last line needs no newline. */
  isSealed: boolean;
  place: Place;
  /** When its file was found to be gone. */
  goneMs?: number;
  /** Whether we saw its file deleted or truncated, so that what appears at its origin later is another stream. */
  hasEnded?: boolean;
  rescued?: Rescued;
  positions: Record<string, Position>;
};

export function fileKey({ device, inode }: { device: string; inode: string }): string {
  return `${device}:${inode}`;
}

/** The position that an output starts from when it is new to a stream: that of the output furthest behind. */
export function leastPosition(positions: Record<string, Position>): Position | undefined {
  return Object.values(positions).sort((a, b) => a.at[0] - b.at[0])[0];
}

/** Whether the hints say that this is the same file, on whatever device. */
export function hasSameInode(place: Place, stat: { inode: string; bornMs: number }): boolean {
  return place.inode === stat.inode && (place.bornMs === stat.bornMs || place.bornMs === 0 || stat.bornMs === 0);
}
