import { dirname } from "node:path";
import { bytesOf, hasMark, MARK_BYTES, type Mark, markAt } from "./marks.ts";
import { Neighbours } from "./neighbours.ts";
import type { ScanState } from "./scan-state.ts";
import type { Measured, Specimen } from "./specimen.ts";
import type { Stream } from "./stream.ts";
import { fileKey, hasSameInode } from "./stream-record.ts";
import type { Sighting } from "./survey.ts";

/** Packers may round the time of the last write to seconds. */
const CLOCK_SLACK_MS = 2000;
const SEARCH_AGAIN_MS = 50;
const MAX_SAME_HEAD = 64;
/** How many scans a file that cannot be examined may keep a search open. */
const MAX_UNCLEAR_SCANS = 60;

/** How well a file fits a stream. Lower is better. */
const Fit = { whole: 0, shortCopy: 1, cutInPlace: 2 } as const;

interface Match {
  readonly stream: Stream;
  readonly sighting: Sighting;
  readonly contents: Measured;
  readonly fit: number;
}

/** Gives each stream the file that has its inode and its content. Returns the streams that have none. */
export function reclaimByInode(scan: ScanState, streams: Iterable<Stream>): Stream[] {
  const { survey } = scan;
  const lost: Stream[] = [];
  // An inode may have been reused, so the streams that were last known to be in place come first.
  const ordered = [...streams].sort(
    (a, b) => Number(a.record.goneMs !== undefined) - Number(b.record.goneMs !== undefined),
  );
  for (const stream of ordered) {
    const { place, hasEnded } = stream.record;
    const key = fileKey(place);
    const stray = (path: string | undefined): { path: string; stat: Sighting["stat"] } | undefined => {
      const stat = path === undefined ? undefined : survey.statFile(path);
      return stat && fileKey(stat) === key ? { path: path as string, stat } : undefined;
    };
    const isFree = !scan.claimed.has(key) && (stream.isPlaced || (!hasEnded && stream.searches === 0));
    const found = isFree
      ? (survey.sightings.get(key) ?? stray(place.path) ?? stray(stream.file.currentPath()))
      : undefined;
    if (found && hasSameInode(place, found.stat)) stream.reclaim(found.path, found.stat);
    else stream.refresh();
    if (stream.isPlaced) scan.claimed.add(key);
    else lost.push(stream);
  }
  return lost;
}

async function assess(stream: Stream, specimen: Specimen): Promise<Match | undefined> {
  const { record } = stream;
  const { sighting } = specimen;
  const hasHead = hasMark(bytesOf(specimen.start), record.head);
  if (!hasHead && specimen.start.length >= record.head[0]) return undefined;
  const isSameInode = hasSameInode(record.place, sighting.stat);
  const isInPlace =
    sighting.path === record.origin || (isSameInode && !specimen.isGzip && sighting.path === record.place.path);
  if (isInPlace && record.hasEnded && (stream.searches > 0 || stream.ending === undefined)) return undefined;
  // An older generation that happens to start alike must not be taken for a copy and shipped.
  const isTooOld = sighting.stat.modifiedMs < record.place.modifiedMs - CLOCK_SLACK_MS;
  if (isTooOld && sighting.role !== "matched" && !isSameInode) return undefined;

  const acked = stream.cursors.map((cursor) => cursor.marks.acked).filter(([offset]) => offset > 0);
  const visited = [...acked, ...stream.cursors.map((cursor) => cursor.marks.read).filter(([offset]) => offset > 0)];
  const keptEnd = stream.sourceAt(record.tail[0])?.endOffset ?? 0;
  const contents = await specimen.measure([keptEnd, ...[record.tail, ...visited].map(([offset]) => offset)]);
  if (hasParted(stream, contents, keptEnd, visited)) return undefined;
  const holds = ([offset, hash]: Mark): boolean => contents.marks.get(offset)?.[1] === hash;
  const match = (fit: number): Match => ({ stream, sighting, contents, fit });
  // A few lines can well be written twice. If we saw the first file go, a second in its place is another stream.
  const isLookalike = isInPlace && record.tail[0] < MARK_BYTES && stream.wasPlaced && (record.hasEnded || !isSameInode);
  // Nor can it stand in for a deleted file that went on growing, since the two have parted.
  if (isLookalike || (isInPlace && record.knownBytes > record.tail[0] && (stream.deleted || record.rescued)))
    return undefined;
  if (hasHead && holds(record.tail)) return match(Fit.whole);
  // A power cut can take a file's end, and leave all that we read.
  const isCut = isSameInode && !record.rescued && hasHead && acked.length > 0 && visited.every(holds);
  if (isInPlace) return isCut ? match(Fit.cutInPlace) : undefined;

  // copytruncate's copy lacks what was written while it was made, so it is shorter and no newer than what we saw.
  const sizeBytes = contents.tail[0];
  const reached = visited.filter(([offset]) => offset <= sizeBytes);
  const isShortCopy =
    sizeBytes < record.tail[0] &&
    contents.place.modifiedMs <= record.place.modifiedMs &&
    contents.place.modifiedMs >= record.foundMs - CLOCK_SLACK_MS;
  return isShortCopy && reached.every(holds) && (hasHead || reached.length > 0) ? match(Fit.shortCopy) : undefined;
}

/** A deleted file can grow past the stream's last mark. A file that goes past it too must be shown to go the same way. */
function hasParted(stream: Stream, contents: Measured, keptEnd: number, visited: readonly Mark[]): boolean {
  const { tail, place } = stream.record;
  if (contents.tail[0] <= tail[0]) return false;
  const mark = contents.marks.get(keptEnd) ?? contents.tail;
  const kept = mark[0] > tail[0] ? stream.sourceAt(mark[0] - 1) : undefined;
  if (kept) return !hasMark(kept.bytes, mark);
  // An archive's last mark is only where its packer had got to.
  return (
    !place.isGzip && visited.some(([offset, hash]) => offset > tail[0] && contents.marks.get(offset)?.[1] !== hash)
  );
}

/** The unclaimed files by their first kilobyte, which is enough to know a stream under an unrelated name. */
async function indexByHead(scan: ScanState, isNew: (sighting: Sighting) => boolean): Promise<Map<number, Sighting[]>> {
  const index = new Map<number, Sighting[]>();
  for (const sighting of scan.survey.sightings.values()) {
    if (!scan.isFree(sighting) || !isNew(sighting)) continue;
    const hash = await scan.examine(sighting, ({ start }) => markAt(bytesOf(start), MARK_BYTES)?.[1]);
    const same = hash === undefined ? undefined : (index.get(hash) ?? []);
    if (same && same.length < MAX_SAME_HEAD) index.set(hash as number, [...same, sighting]);
  }
  return index;
}

function preference({ fit, sighting, stream, contents }: Match): number[] {
  const { place, origin } = stream.record;
  return [
    fit,
    Number(!hasSameInode(place, sighting.stat) || stream.record.hasEnded === true),
    Number(sighting.origin !== origin && sighting.role !== "stray"),
    Number(sighting.path === origin),
    Number(contents.place.isGzip && !contents.isSealed),
    sighting.stat.modifiedMs,
    stream.record.rank,
  ];
}

function compareMatches(a: Match, b: Match): number {
  const other = preference(b);
  return preference(a).reduce((order, value, index) => order || value - (other[index] as number), 0);
}

/** Whether the stream's own file is still there, though it has not been looked at since the start. */
function isOverlooked({ survey, claimed }: ScanState, { ending, record }: Stream): boolean {
  const stat = ending === undefined && !record.hasEnded ? survey.statFile(record.place.path) : undefined;
  return stat !== undefined && hasSameInode(record.place, stat) && !claimed.has(fileKey(stat));
}

const unclearScans = new WeakMap<Stream, number>();

/**
 * Finds lost streams by their content: in a copy, an archive, or under another device or inode.
 * `isNew` tells the files that no earlier scan has weighed.
 */
export async function locateByContent(
  scan: ScanState,
  lost: readonly Stream[],
  claimedPaths: ReadonlySet<string>,
  isNew: (sighting: Sighting) => boolean,
): Promise<void> {
  const neighbours = new Neighbours(scan, claimedPaths);
  const byHead = await indexByHead(scan, lost.some((stream) => stream.isLocating) ? () => true : isNew);
  const matches: Match[] = [];
  const unclear = new Set<Stream>();
  for (const stream of lost) {
    const { record } = stream;
    const near = neighbours.of(record, stream.isLocating && !record.hasEnded);
    // What we saw end has no reason to turn up under an unrelated name, unless there is more of it to read.
    const far =
      record.head[0] === MARK_BYTES && !(record.hasEnded && stream.settledOffset >= record.knownBytes)
        ? byHead.get(record.head[1])
        : [];
    const candidates = new Map([...(far ?? []), ...near].map((sighting) => [fileKey(sighting.stat), sighting]));
    for (const [key, sighting] of candidates) {
      if (!scan.isFree(sighting) || !(stream.isLocating || (sighting.role !== "stray" && isNew(sighting)))) continue;
      const match = await scan.examine(sighting, (specimen) => assess(stream, specimen));
      // An archive that is still being written is no short copy, but may become the whole one.
      if (
        match?.contents.place.isGzip &&
        !match.contents.isSealed &&
        match.fit !== Fit.whole &&
        (unclearScans.get(stream) ?? 0) < MAX_UNCLEAR_SCANS
      )
        unclear.add(stream);
      if (match && (match.fit === Fit.whole || near.includes(sighting))) matches.push(match);
      if (scan.unclear.has(key)) unclear.add(stream);
    }
    const folders = [dirname(record.origin), dirname(record.place.path)];
    if (folders.some((folder) => scan.survey.walk.failures.has(folder) || scan.unclear.has(folder)))
      unclear.add(stream);
  }

  for (const { stream, sighting, contents, fit } of matches.sort(compareMatches)) {
    if (stream.isPlaced || !scan.isFree(sighting) || scan.host.isStopping) continue;
    // A better match may be among the files that could not be examined.
    const mayBeBettered = unclear.has(stream) && (fit !== Fit.whole || isOverlooked(scan, stream));
    if (mayBeBettered && (unclearScans.get(stream) ?? 0) < MAX_UNCLEAR_SCANS) continue;
    stream.bind(contents);
    scan.claim(sighting);
    if (sighting.role === "stray") scan.host.requestScan();
  }

  for (const stream of lost) {
    if (!stream.isLocating) continue;
    const unclearCount = unclear.has(stream) ? (unclearScans.get(stream) ?? 0) + 1 : 0;
    unclearScans.set(stream, unclearCount);
    if (unclearCount === 0 || unclearCount > MAX_UNCLEAR_SCANS) stream.searches++;
    if (stream.isLocating) scan.host.requestScan(SEARCH_AGAIN_MS * (1 + Math.min(unclearCount, 10)));
  }
}
