import { dirname } from "node:path";
import { attempt } from "../../platform/errors.ts";
import type { Host } from "./host.ts";
import type { Stream } from "./stream.ts";
import type { StreamSet } from "./stream-set.ts";

/** How often `tick` is to be called: it is what notices a deletion when no notification comes. */
export const TICK_MS = 500;
/** A file that has vanished may be on its way to another name. */
const GONE_GRACE_MS = 3000;
/** How long the streams of a volume that is not mounted are remembered. */
const UNMOUNTED_GRACE_MS = 7 * 24 * 3_600_000;
/** Even a closed and quiet stream is looked at this often, so that a missed change cannot strand it. */
const MAX_REST_MS = 10_000;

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

  tick(): void {
    const nowMs = this.#host.context.clock.monotonicMs();
    for (const stream of this.#streams) {
      if (nowMs < stream.restUntilMs) continue;
      if (stream.file.openedMs !== undefined) this.#tendOpen(stream, nowMs);
      if (stream.record.rescued && stream.settledOffset >= stream.record.rescued.to && !stream.deleted)
        this.#freeRescued(stream);
      stream.wake();
      if (!stream.isPlaced && !stream.isLocating) this.#tendGone(stream);
      else if (stream.isPlaced && stream.isSettled && stream.isDrained && !stream.record.rescued)
        stream.restUntilMs = Math.min(nowMs + MAX_REST_MS, this.#nextDutyMs(stream, nowMs));
    }
  }

  /** Call after a scan, for a stream that is in place. `isSighted` says that the scan would find its file again. */
  afterScan(stream: Stream, isSighted: boolean): void {
    const { context, settings } = this.#host;
    // The scan has done all that a poll would. The slack lets the next scan come before the next poll.
    if (stream.file.openedMs !== undefined) this.#noteLook(stream, context.clock.monotonicMs() + TICK_MS);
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

  /** When an open file is next polled or closed. */
  #nextDutyMs(stream: Stream, nowMs: number): number {
    if (stream.file.openedMs === undefined) return Number.POSITIVE_INFINITY;
    return Math.min(this.#polls.get(stream)?.dueMs ?? nowMs, this.#closeDueMs(stream, nowMs));
  }

  #closeDueMs(stream: Stream, nowMs: number): number {
    const { closeAtEnd, closeRenamed, closeAfterMs } = this.#host.settings;
    if (closeAtEnd || stream.record.isSealed || (closeRenamed && !stream.isAtOrigin)) return nowMs;
    return Math.min(nowMs + stream.inactiveInMs, (stream.file.openedMs ?? nowMs) + closeAfterMs);
  }

  /** Polls back off while a file stands still, and the time that it did so before we came counts too. */
  #noteLook(stream: Stream, nowMs: number): void {
    const { initMs, maxMs, factor } = this.#host.settings.poll;
    const last = this.#polls.get(stream);
    const sizeBytes = stream.record.knownBytes;
    const ageMs = factor > 1 ? this.#host.context.clock.nowMs() - stream.record.place.modifiedMs : 0;
    const stillMs = last ? (last.sizeBytes === sizeBytes ? last.delayMs * factor : 0) : ageMs;
    const delayMs = Math.max(initMs, Math.min(maxMs, stillMs));
    this.#polls.set(stream, { dueMs: nowMs + delayMs, delayMs, sizeBytes });
  }

  #tendOpen(stream: Stream, nowMs: number): void {
    if (!stream.isSettled || nowMs >= (this.#polls.get(stream)?.dueMs ?? nowMs)) {
      stream.refresh();
      this.#noteLook(stream, nowMs);
    }
    if (!stream.isSettled || this.#closeDueMs(stream, nowMs) > nowMs) return;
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
