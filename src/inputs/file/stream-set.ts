import { noteSetup } from "../../platform/garbage.ts";
import type { Host } from "./host.ts";
import type { Mark } from "./marks.ts";
import { type Contents, Stream } from "./stream.ts";
import type { StreamRecord } from "./stream-record.ts";
import type { Sighting } from "./survey.ts";

/** The streams that one input follows. */
export class StreamSet implements Iterable<Stream> {
  readonly #host: Host;
  readonly #all = new Set<Stream>();
  readonly #byOrigin = new Map<string, Stream[]>();

  constructor(host: Host) {
    this.#host = host;
  }

  [Symbol.iterator](): Iterator<Stream> {
    return this.#all.values();
  }

  generationsOf(origin: string): readonly Stream[] {
    return this.#byOrigin.get(origin) ?? [];
  }

  /** The streams that are away from their origin, by the path that each is at. */
  indexByPath(): Map<string, Stream[]> {
    const index = new Map<string, Stream[]>();
    for (const stream of this.#all) {
      const { place, origin } = stream.record;
      if (place.path !== origin) index.set(place.path, [...(index.get(place.path) ?? []), stream]);
    }
    return index;
  }

  add(record: StreamRecord, isDurable: boolean): Stream {
    const stream = new Stream(record, this.#host, isDurable);
    this.#all.add(stream);
    this.#host.commons.followed.add(record.id);
    this.#link(stream);
    return stream;
  }

  create({ name, origin }: Sighting, contents: Contents, start: Mark, skipReason?: string): void {
    const { context, settings } = this.#host;
    const { place, prefix, head, tail, isSealed } = contents;
    const nowMs = context.clock.nowMs();
    const generations = this.generationsOf(origin);
    const live = place.path === origin ? undefined : generations.find((stream) => stream.isAtOrigin);
    const topRank = generations.at(-1)?.record.rank ?? 0;
    // A generation that turns up late still comes before the live file.
    const rank = live ? live.record.rank++ : topRank + 1;
    live?.save();
    const positions = Object.fromEntries(context.outlets.map((outlet) => [outlet.name, { at: start }]));
    const identity = { id: context.clock.randomId(), input: context.key, name, origin, rank, foundMs: nowMs };
    const stream = this.add(
      { ...identity, prefix, head, tail, knownBytes: tail[0], isSealed, place, positions },
      false,
    );
    [stream.isPlaced, stream.wasPlaced] = [true, true];
    stream.skipReason = skipReason;
    const isForgettable = nowMs - place.modifiedMs > Math.max(settings.cleanInactiveMs, settings.ignoreOlderMs);
    if (stream.isSettled && isForgettable) stream.isDormant = true;
    else stream.save();
    stream.hold();
    noteSetup();
    context.log.debug(`following ${place.path} from offset ${start[0]} as stream ${identity.id}`);
  }

  /** For a file that was renamed to a log of another name. */
  rename(stream: Stream, { name, origin }: Sighting): void {
    this.#unlink(stream);
    Object.assign(stream.record, { name, origin, rank: (this.generationsOf(origin).at(-1)?.record.rank ?? 0) + 1 });
    this.#link(stream);
    for (const cursor of stream.cursors) cursor.rest();
    if (!stream.isDormant) stream.save();
  }

  /** Stops following it, and leaves its record as it is. */
  remove(stream: Stream): void {
    stream.close();
    this.#all.delete(stream);
    this.#host.commons.followed.delete(stream.record.id);
    this.#unlink(stream);
  }

  #link(stream: Stream): void {
    const generations = this.#byOrigin.get(stream.record.origin) ?? [];
    this.#byOrigin.set(stream.record.origin, generations);
    generations.push(stream);
    stream.generations = generations.sort((a, b) => a.record.rank - b.record.rank);
  }

  #unlink(stream: Stream): void {
    const { generations } = stream;
    generations.splice(generations.indexOf(stream), 1);
    if (generations.length === 0) this.#byOrigin.delete(stream.record.origin);
  }
}
