import { dirname } from "node:path";
import { attempt } from "../../platform/errors.ts";
import type { Host } from "./host.ts";
import type { Stream } from "./stream.ts";
import type { StreamSet } from "./stream-set.ts";

/** A file that has vanished may be on its way to another name. */
const GONE_GRACE_MS = 3000;
/** How long the streams of a volume that is not mounted are remembered. */
const UNMOUNTED_GRACE_MS = 7 * 24 * 3_600_000;

interface Poll {
  dueMs: number;
  delayMs: number;
  sizeBytes: number;
}

/** The close, clean and backoff options: when a stream is looked at, closed and forgotten. None of them costs a line. */
export class Lifecycle {
  readonly #host: Host;
  readonly #streams: StreamSet;
  readonly #unmounted = new WeakMap<Stream, boolean>();
  readonly #polls = new WeakMap<Stream, Poll>();

  constructor(host: Host, streams: StreamSet) {
    this.#host = host;
    this.#streams = streams;
  }

  /** Call several times in two seconds: it is what notices a deletion when no notification comes. */
  tick(): void {
    const nowMs = this.#host.context.clock.monotonicMs();
    for (const stream of this.#streams) {
      if (stream.file.openedMs !== undefined) this.#tendOpen(stream, nowMs);
      if (stream.record.rescued && stream.settledOffset >= stream.record.rescued.to && !stream.deleted)
        this.#freeRescued(stream);
      stream.wake();
      if (!stream.isPlaced && !stream.isLocating) this.#tendGone(stream);
    }
  }

  /** Call after a scan, for a stream that is in place. `isSighted` says that the scan would find its file again. */
  afterScan(stream: Stream, isSighted: boolean): void {
    const { context, settings } = this.#host;
    if (isSighted && (stream.isDormant || settings.cleanInactiveMs === Number.POSITIVE_INFINITY)) return;
    if (!stream.isSettled || !stream.isDrained) return;
    const ageMs = context.clock.nowMs() - stream.record.place.modifiedMs;
    if (!isSighted && stream.isInactive && (settings.cleanRemoved || ageMs > settings.cleanInactiveMs))
      this.#retire(stream);
    // Only what ignore_older would pass over at the next start can be forgotten without being sent again.
    else if (ageMs > Math.max(settings.cleanInactiveMs, settings.ignoreOlderMs)) stream.forget();
  }

  /** Call when the search for a stream has failed for good. */
  onGone(stream: Stream): void {
    stream.record.goneMs ??= this.#host.context.clock.nowMs();
    if (!stream.deleted && !this.#isUnmounted(stream)) stream.declareLoss();
    if (!stream.isDormant) stream.save();
    for (const generation of stream.generations) generation.wake();
  }

  #tendOpen(stream: Stream, nowMs: number): void {
    const { settings } = this.#host;
    const { initMs, maxMs, factor } = settings.poll;
    const poll = this.#polls.get(stream) ?? {
      dueMs: nowMs + initMs,
      delayMs: initMs,
      sizeBytes: stream.record.knownBytes,
    };
    this.#polls.set(stream, poll);
    if (!stream.isSettled || nowMs >= poll.dueMs) {
      stream.refresh();
      poll.delayMs = stream.record.knownBytes === poll.sizeBytes ? Math.min(maxMs, poll.delayMs * factor) : initMs;
      [poll.dueMs, poll.sizeBytes] = [nowMs + poll.delayMs, stream.record.knownBytes];
    }
    const isDue = (): boolean =>
      settings.closeAtEnd ||
      stream.isInactive ||
      stream.record.isSealed ||
      (settings.closeRenamed && !stream.isAtOrigin) ||
      nowMs - (stream.file.openedMs ?? nowMs) >= settings.closeAfterMs;
    if (!stream.isSettled || !isDue()) return;
    stream.refresh();
    if (!stream.isSettled) return;
    stream.file.take()?.close();
    for (const cursor of stream.cursors) cursor.rest();
  }

  #freeRescued(stream: Stream): void {
    this.#host.commons.rescues.remove(stream.record.id);
    delete stream.record.rescued;
    stream.save();
  }

  #tendGone(stream: Stream): void {
    const { context, settings } = this.#host;
    if (!stream.isDrained || !stream.isSettled) return;
    const goneMs = Math.abs(context.clock.nowMs() - (stream.record.goneMs ?? context.clock.nowMs()));
    if (goneMs < GONE_GRACE_MS && !context.once) return;
    const isKept = stream.record.hasEnded
      ? false
      : !settings.cleanRemoved || (goneMs < UNMOUNTED_GRACE_MS && this.#isUnmounted(stream));
    if (isKept && goneMs <= settings.cleanInactiveMs) return;
    stream.declareLoss();
    this.#retire(stream);
  }

  #retire(stream: Stream): void {
    if (stream.record.rescued || this.#host.commons.rescues.isRemoving(stream.record.id)) return;
    stream.forget();
    this.#streams.remove(stream);
  }

  /** Whether what is left of its path is on another device, as it is when a volume has not been mounted yet. */
  #isUnmounted(stream: Stream): boolean {
    const { place, hasEnded } = stream.record;
    if (hasEnded) return false;
    if (!this.#unmounted.has(stream)) {
      const { disk } = this.#host.context;
      let folder = dirname(place.path);
      while (folder !== "/" && !attempt(() => disk.stat(folder))) folder = dirname(folder);
      const isBare = folder !== dirname(place.path) || attempt(() => disk.list(folder).length) === 0;
      this.#unmounted.set(stream, isBare && attempt(() => disk.stat(folder))?.device !== place.device);
    }
    return this.#unmounted.get(stream) as boolean;
  }
}
