import { basename, dirname } from "node:path";
import { childPath } from "../../plugin/folder-walk.ts";
import type { Host } from "./host.ts";
import { bytesOf, hasMark, type Mark, markAt, START_MARK } from "./marks.ts";
import { compareGenerations, parseRotatedName, possibleBases } from "./rotation-names.ts";
import type { ScanState } from "./scan-state.ts";
import type { Measured, Specimen } from "./specimen.ts";
import type { Stream } from "./stream.ts";
import { fileKey } from "./stream-record.ts";
import type { StreamSet } from "./stream-set.ts";
import type { Sighting } from "./survey.ts";
import type { Takeover } from "./takeover.ts";

/** How long a matched file that looks like a rotation's copy must stand unchanged before it counts as a log of its own. */
const COPY_SETTLE_MS = 5000;
/** How many scans running a rotated file waits for its live file to be seen, which it never is if no glob names it. */
const MAX_WAITS_FOR_LIVE = 3;

/** What is known of the input's past, which decides where a file that it has never seen is begun. */
export interface History {
  /** Its first start. */
  readonly sinceMs: number;
  readonly startedMs: number;
  readonly isFirstScan: boolean;
  readonly takeover: Takeover | undefined;
}

/** A file that was weighed and given no stream. */
interface Verdict {
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  readonly atMs: number;
  readonly reason: string;
  /** The stream that it copies. */
  readonly original?: Stream;
}

/** Gives streams to the files that no known stream has claimed. */
export class Adoption {
  readonly #host: Host;
  readonly #streams: StreamSet;
  #verdicts = new Map<string, Verdict>();
  #waitsByOrigin = new Map<string, number>();

  constructor(host: Host, streams: StreamSet) {
    this.#host = host;
    this.#streams = streams;
  }

  /** Why a file has no stream, if that was decided as the file is now. */
  verdictOn({ stat }: Sighting): Verdict | undefined {
    const verdict = this.#verdicts.get(fileKey(stat));
    return verdict?.sizeBytes === stat.sizeBytes && verdict.modifiedMs === stat.modifiedMs ? verdict : undefined;
  }

  async run(scan: ScanState, history: History): Promise<void> {
    const free = [...scan.survey.sightings.values()].filter(
      (sighting) => scan.isFree(sighting) && this.#isWanted(sighting),
    );
    const byPath = free.length > 0 ? this.#streams.indexByPath() : new Map<string, Stream[]>();
    const verdicts = new Map<string, Verdict>();
    const waitsByOrigin = new Map<string, number>();
    for (const [origin, generations] of Map.groupBy(free, (sighting) => sighting.origin)) {
      if (scan.survey.unclearNames.has(scan.survey.origins.get(origin) ?? origin)) continue;
      const isAnyNew = generations.some((sighting) => sighting.path !== origin && !this.verdictOn(sighting));
      const waitCount = this.#waitsByOrigin.get(origin) ?? 0;
      if (isAnyNew && waitCount < MAX_WAITS_FOR_LIVE && hasMissedLive(scan, origin)) {
        waitsByOrigin.set(origin, waitCount + 1);
        this.#host.requestScan();
        continue;
      }
      this.#host.adoptingOrigin = origin;
      for (const sighting of generations.sort(inAdoptionOrder)) {
        if (this.#host.isStopping) return;
        const verdict = await this.#weigh(scan, sighting, this.#kinOf(sighting, byPath), history);
        if (verdict) verdicts.set(fileKey(sighting.stat), verdict);
        // The files after one that could not be examined may be its copies.
        if (scan.unclear.has(fileKey(sighting.stat))) break;
      }
      this.#host.adoptingOrigin = undefined;
      for (const stream of this.#streams.generationsOf(origin)) stream.wake();
    }
    this.#verdicts = verdicts;
    this.#waitsByOrigin = waitsByOrigin;
  }

  /** The streams that a file's name says it could be a copy of. */
  #kinOf({ path, origin }: Sighting, byPath: ReadonlyMap<string, Stream[]>): Stream[] {
    const bases = [...possibleBases(basename(path))].map((base) => childPath(dirname(path), base));
    const named = bases.flatMap((base) => [...(byPath.get(base) ?? []), ...this.#streams.generationsOf(base)]);
    return [...new Set([...this.#streams.generationsOf(origin), ...named])];
  }

  #isWanted({ role, origin }: Sighting): boolean {
    if (role === "matched") return true;
    const rotatesThatWay = (stream: Stream): boolean =>
      stream.record.place.path !== origin && parseRotatedName(basename(stream.record.place.path))?.isSure === false;
    return (
      this.#host.settings.adoptsRotated &&
      (role === "rotated" || this.#streams.generationsOf(origin).some(rotatesThatWay))
    );
  }

  async #weigh(
    scan: ScanState,
    sighting: Sighting,
    kin: readonly Stream[],
    history: History,
  ): Promise<Verdict | undefined> {
    const { clock, once } = this.#host.context;
    const earlier = this.verdictOn(sighting);
    const holdMs = sighting.role === "matched" ? (once ? 0 : COPY_SETTLE_MS) : Number.POSITIVE_INFINITY;
    const heldMs = earlier ? clock.monotonicMs() - earlier.atMs : 0;
    if (earlier && (!earlier.original || (heldMs < holdMs && earlier.original.isPlaced))) {
      if (earlier.original && sighting.role === "matched") this.#host.requestScan(holdMs - heldMs);
      return earlier;
    }
    const { sizeBytes, modifiedMs } = sighting.stat;
    const verdict = { sizeBytes, modifiedMs, atMs: clock.monotonicMs() };
    return scan.examine(sighting, async (specimen): Promise<Verdict | undefined> => {
      const takenOffset = await history.takeover?.offsetIn(specimen);
      const skipReason = takenOffset === undefined ? this.#reasonToSkip(specimen, history) : undefined;
      // An archive never grows and is never packed again, so it needs no stream to stay passed over.
      if (skipReason && specimen.isGzip) return { ...verdict, reason: skipReason };
      const contents = await specimen.measure(takenOffset ? [takenOffset] : []);
      if (contents.tail[0] === 0) return { ...verdict, reason: "it unpacks to nothing" };
      // What stands where the log is written is no copy of its own earlier generations.
      const suspects = kin.filter((stream) => sighting.path !== stream.record.origin);
      const original = heldMs < holdMs ? suspects.find((stream) => isCopyOf(stream, specimen, contents)) : undefined;
      if (original) {
        if (sighting.role === "matched") this.#host.requestScan(holdMs);
        return { ...verdict, original, reason: `it is a copy of ${original.record.name}` };
      }
      // A stream that has just lost its place may yet turn out to be this file.
      if (
        kin.some((stream) => stream.isLocating && (stream.searches === 0 || sighting.path !== stream.record.origin))
      ) {
        this.#host.requestScan();
        return undefined;
      }
      if (specimen.isGzip && !contents.isSealed && sighting.role === "matched") {
        this.#host.context.log.warnOnce(
          `${sighting.path} is an incomplete or damaged gzip file; reading as much of it as unpacks`,
        );
      }
      if (this.#host.isStopping) return undefined;
      const start: Mark = skipReason ? contents.tail : (contents.marks.get(takenOffset ?? 0) ?? START_MARK);
      this.#streams.create(sighting, contents, start, skipReason);
      scan.claim(sighting);
      return undefined;
    });
  }

  /** Why the file's present content is not wanted. What is appended later always is. */
  #reasonToSkip({ sighting, isGzip }: Specimen, history: History): string | undefined {
    const { settings, context } = this.#host;
    const { modifiedMs } = sighting.stat;
    const predatesUs = modifiedMs < history.sinceMs;
    if (sighting.role !== "matched" && predatesUs) return "it was rotated before the first start";
    // With a damaged registry, an unknown file may be one that we were in the middle of.
    if (context.store.wasDamaged && !predatesUs) return undefined;
    if (modifiedMs < context.clock.nowMs() - settings.ignoreOlderMs) return "it is older than ignore_older";
    const ignoredBeforeMs = settings.ignoreInactive === "since_first_start" ? history.sinceMs : history.startedMs;
    if (settings.ignoreInactive && modifiedMs < ignoredBeforeMs) return "ignore_inactive passes it over";
    const wasThere = isGzip || context.store.wasDamaged ? predatesUs : history.isFirstScan;
    return settings.tailsFiles && wasThere ? "tail_files passes over what was there at the first start" : undefined;
  }
}

/** Whether the live file has content that the survey did not see. A copy of it would pass for a log of its own. */
function hasMissedLive({ survey, claimed }: ScanState, origin: string): boolean {
  const stat = survey.statFile(origin);
  return !!stat?.sizeBytes && !claimed.has(fileKey(stat)) && !survey.sightings.get(fileKey(stat))?.stat.sizeBytes;
}

/** A file comes before its copies: the live one first, then the generations from the oldest. */
function inAdoptionOrder(a: Sighting, b: Sighting): number {
  const generation = ({ path, stat }: Sighting): { name: string; modifiedMs: number } => ({
    name: basename(path),
    modifiedMs: stat.modifiedMs,
  });
  return Number(b.path === b.origin) - Number(a.path === a.origin) || compareGenerations(generation(a), generation(b));
}

/** Whether the file holds nothing but the start of a stream's present file, as it does while cp or gzip is at work. */
function isCopyOf(stream: Stream, specimen: Specimen, contents: Measured): boolean {
  stream.refresh();
  if (!stream.isPlaced) return false;
  const { record } = stream;
  // Two archives are told apart by what was noted of the first, since it is dear to read again.
  if (record.place.isGzip)
    return (
      !specimen.isGzip &&
      stream.record.place.path === `${contents.place.path}.gz` &&
      hasMark(bytesOf(specimen.start), record.head)
    );
  const bornMs = stream.file.open().stat().bornMs;
  const isCopy =
    contents.place.modifiedMs >= (specimen.isGzip ? Math.floor(bornMs / 1000) * 1000 : bornMs) &&
    [contents.head, contents.tail].every(([offset, hash]) => markAt(stream.file, offset)?.[1] === hash);
  // The file may differ only because it has just been truncated.
  if (!isCopy) stream.look(undefined, true);
  return isCopy;
}
