// The order in which one output reads the generations of a rotated log.
import type { StreamRecord } from "./stream-record.ts";

export interface Generation<Reader> {
  readonly record: StreamRecord;
  /** One for each output, in the same order in every generation. */
  readonly cursors: readonly Reader[];
  readonly generations: readonly Generation<Reader>[];
  readonly readableBytes: number;
  readonly isAtOrigin: boolean;
  readonly isInDoubt: boolean;
}

/** The older (-1) or younger (1) generations. The live file is no one's elder. */
function kinOf<Reader>(stream: Generation<Reader>, direction: -1 | 1): Generation<Reader>[] {
  if (stream.generations.length < 2 || (direction === 1 && stream.isAtOrigin)) return [];
  return stream.generations.filter(
    (other) => (other.record.rank - stream.record.rank) * direction > 0 && (direction === 1 || !other.isAtOrigin),
  );
}

function readerOf<Reader>(other: Generation<Reader>, stream: Generation<Reader>, reader: Reader): Reader {
  return other.cursors[stream.cursors.indexOf(reader)] as Reader;
}

/** The same output's readers of the older (-1) or younger (1) generations. */
export function kinReaders<Reader>(stream: Generation<Reader>, reader: Reader, direction: -1 | 1): Reader[] {
  return kinOf(stream, direction).map((other) => readerOf(other, stream, reader));
}

/** Whether an older generation must be read further first. `goals` keeps how far, from one call to the next. */
export function awaitsElders<Reader extends { isOnItsWayTo(offset: number): boolean }>(
  stream: Generation<Reader>,
  reader: Reader,
  goals: Map<Reader, number>,
): boolean {
  let mustWait = false;
  for (const older of kinOf(stream, -1)) {
    const { isInDoubt, readableBytes } = older;
    const elder = readerOf(older, stream, reader);
    // The goal is fixed, so that a writer who keeps the old file growing cannot starve the new one.
    if (!isInDoubt && !goals.has(elder)) goals.set(elder, readableBytes);
    mustWait ||= isInDoubt || elder.isOnItsWayTo(goals.get(elder) ?? 0);
  }
  return mustWait;
}
