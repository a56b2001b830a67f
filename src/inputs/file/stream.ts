import type { FileStat } from "../../platform/disk.ts";
import { isSystemError } from "../../platform/errors.ts";
import { Cursor, type CursorStream } from "./cursor.ts";
import { DeletedFile } from "./deleted-file.ts";
import { type Host, retryIfPassing } from "./host.ts";
import { reportLoss } from "./loss-report.ts";
import { type Bytes, hasMark, MARK_BYTES, type Mark, markAt, PREFIX_BYTES, readPrefix } from "./marks.ts";
import { Moved, PlacedFile } from "./placed-file.ts";
import { fileKey, hasSameInode, leastPosition, type Place, STREAM_PREFIX, type StreamRecord } from "./stream-record.ts";

/** One search may run on a listing that is older than the rotation, so it takes two to call a stream gone. */
const SEARCHES_TO_CONCLUDE = 2;
/** A file's age counts towards inactivity only after we have seen it quiet ourselves, since clocks can disagree. */
const OBSERVED_QUIET_MS = 2000;
/** How long a file that cannot be looked at holds up its successor. */
const DOUBT_MS = 5000;

export type Ending = "deleted" | "rewritten" | "missing";

/** What a file was found to hold. */
export interface Contents {
  readonly place: Place;
  readonly prefix: string;
  readonly head: Mark;
  readonly tail: Mark;
  readonly isSealed: boolean;
}

/** A stream that is being followed: where its bytes are, and whether they are still the same. */
export class Stream implements CursorStream {
  readonly record: StreamRecord;
  readonly cursors: readonly Cursor[];
  readonly file: PlacedFile;
  /** The streams of the same origin, this one included, by rank. */
  generations: Stream[] = [];
  /** Whether `record.place` is known to hold the stream. Not so at the start, until it has been looked at. */
  isPlaced = false;
  /** How it lost its place in this run. */
  ending: Ending | undefined;
  /** Thorough searches that have failed to find it since. */
  searches = 0;
  /** Whether it has had a place in this run. */
  wasPlaced = false;
  /** Whether the registry has its id. Until then none of it may be sent. */
  isDurable: boolean;
  /** Whether `clean_inactive` has taken it out of the registry. */
  isDormant = false;
  /** Why it was begun at its end, if that was decided in this run. */
  skipReason: string | undefined;
  settledOffset: number;
  deleted: DeletedFile | undefined;
  /** Until then the lifecycle has no reason to look at it. Any change ends the rest. */
  restUntilMs = 0;
  readonly #host: Host;
  #grewMs: number;
  #ageAtSightMs: number;
  #unseenSinceMs: number | undefined;
  #isClosed = false;
  #wasOverCap = false;

  constructor(record: StreamRecord, host: Host, isDurable: boolean) {
    const { context } = host;
    this.record = record;
    this.#host = host;
    this.isDurable = isDurable;
    this.file = new PlacedFile(this, host);
    const least = leastPosition(record.positions);
    const positions = context.outlets.map(({ name }) => [
      name,
      Object.hasOwn(record.positions, name) ? record.positions[name] : least,
    ]);
    const formerOutputs = Object.keys(record.positions).join();
    record.positions = Object.fromEntries(positions);
    // A quiet file would otherwise keep a removed output's position, for a later output to start from.
    if (isDurable && Object.keys(record.positions).join() !== formerOutputs)
      context.store.set(STREAM_PREFIX + record.id, record);
    this.cursors = context.outlets.map((outlet) => new Cursor(this, outlet, host));
    this.settledOffset = this.#ackedOffset;
    this.#grewMs = context.clock.monotonicMs();
    this.#ageAtSightMs = context.clock.nowMs() - record.place.modifiedMs;
    if (record.rescued && !host.commons.rescues.has(record.id)) delete record.rescued;
  }

  get isLocating(): boolean {
    return !this.isPlaced && this.searches < SEARCHES_TO_CONCLUDE;
  }

  /** Whether it may be longer than we know, as it has lost its place or the last look at it failed. */
  get isInDoubt(): boolean {
    if (!this.isPlaced || this.#unseenSinceMs === undefined) return this.isLocating;
    return this.#host.context.clock.monotonicMs() - this.#unseenSinceMs < DOUBT_MS;
  }

  get isAtOrigin(): boolean {
    return this.isPlaced && this.record.place.path === this.record.origin;
  }

  get isSuperseded(): boolean {
    return this.isPlaced && !this.record.place.isGzip;
  }

  get isSettled(): boolean {
    return this.settledOffset >= this.readableBytes;
  }

  /** How far the stream can be read now, from any of the places that hold it. */
  get readableBytes(): number {
    const { record, deleted } = this;
    return Math.max(this.isPlaced ? record.tail[0] : 0, record.rescued?.to ?? 0, deleted?.sizeBytes ?? 0);
  }

  /** Since we last saw it grow. */
  get quietMs(): number {
    return this.#host.context.clock.monotonicMs() - this.#grewMs;
  }

  /** How much longer it must be quiet to count as inactive. */
  get inactiveInMs(): number {
    const { closeInactiveMs } = this.#host.settings;
    const byAgeMs = Math.max(OBSERVED_QUIET_MS, closeInactiveMs - this.#ageAtSightMs);
    return Math.min(closeInactiveMs, byAgeMs) - this.quietMs;
  }

  get isInactive(): boolean {
    return this.inactiveInMs <= 0;
  }

  /** Whether what can be read is all there will be. */
  get isFinal(): boolean {
    if (this.deleted || (this.readableBytes < this.record.knownBytes && !this.isPlaced)) return false;
    return this.record.isSealed || this.#host.context.once || this.isInactive;
  }

  get isDrained(): boolean {
    return !this.isLocating && !this.deleted && this.cursors.every((cursor) => cursor.isDrained);
  }

  get #ackedOffset(): number {
    return Math.min(...Object.values(this.record.positions).map(({ at }) => at[0]));
  }

  /** Where the bytes at `offset` are. A rescued copy comes first, as it is neither packed nor able to change. */
  sourceAt(offset: number): { bytes: Bytes; isGzip: boolean; endOffset: number; canChange: boolean } | undefined {
    const { record, deleted } = this;
    if (record.rescued && offset >= record.rescued.from && offset < record.rescued.to && !deleted) {
      return {
        bytes: this.#host.commons.rescues.bytesOf(record.id),
        isGzip: false,
        endOffset: record.rescued.to,
        canChange: false,
      };
    }
    if (deleted && offset < deleted.sizeBytes) {
      return { bytes: deleted.file, isGzip: deleted.isGzip, endOffset: deleted.sizeBytes, canChange: false };
    }
    const { isGzip } = record.place;
    return this.isPlaced && offset < record.tail[0]
      ? { bytes: this.file, isGzip, endOffset: record.tail[0], canChange: !isGzip }
      : undefined;
  }

  save(): void {
    this.restUntilMs = 0;
    if (this.#isClosed) return;
    const { store } = this.#host.context;
    store.set(STREAM_PREFIX + this.record.id, this.record);
    if (this.isDurable && !this.isDormant) return;
    [this.isDurable, this.isDormant] = [false, false];
    void store.durable().then(() => {
      this.isDurable = !this.isDormant;
      this.wake();
    });
  }

  wake(): void {
    this.restUntilMs = 0;
    for (const cursor of this.cursors) cursor.wake();
  }

  /** Called when a position has moved. */
  onAck(): void {
    this.save();
    const offset = this.#ackedOffset;
    this.settledOffset = Math.min(this.settledOffset, offset);
    void this.#host.context.store.durable("soon").then(() => {
      this.settledOffset = Math.min(offset, this.#ackedOffset);
    });
  }

  /** Opens the file, so that it would outlast a deletion. One with nothing to send takes only a spare descriptor. */
  hold(): void {
    try {
      if (
        !this.isSettled ||
        (this.#host.descriptors.hasRoom && this.#ageAtSightMs < this.#host.settings.closeInactiveMs)
      )
        this.file.open();
      else this.file.take()?.close();
    } catch (error) {
      this.onReadError(error);
    }
  }

  /** Looks for growth, truncation and deletion. `seen` spares a stat; `mustVerify` checks content that looks unchanged. */
  refresh(seen?: FileStat, mustVerify = false): void {
    try {
      this.look(seen, mustVerify);
      this.#unseenSinceMs = undefined;
    } catch (error) {
      this.#unseenSinceMs ??= this.#host.context.clock.monotonicMs();
      this.onReadError(error);
      // What prompted the look, such as a notification, will not come again.
      retryIfPassing(this.#host, error);
    }
  }

  /** As `refresh`, but throws a system error if it cannot tell. */
  look(seen?: FileStat, mustVerify = false): void {
    if (!this.isPlaced) return;
    const { place } = this.record;
    try {
      const stat = seen ?? this.file.stat() ?? this.#host.context.disk.stat(place.path);
      if (!stat || stat.device !== place.device || !hasSameInode(place, stat)) throw new Moved();
      const hasChanged = stat.sizeBytes !== place.sizeBytes || stat.modifiedMs !== place.modifiedMs;
      if (place.isGzip ? hasChanged : (hasChanged || mustVerify) && !this.#grow(stat))
        this.#lose(place.isGzip ? "missing" : "rewritten");
      else if (stat.links === 0) this.#lose("deleted");
    } catch (error) {
      if (!(error instanceof Moved)) throw error;
      this.#lose("missing");
    }
  }

  onReadError(error: unknown): void {
    if (error instanceof Moved) {
      this.#lose("missing");
      return;
    }
    if (!isSystemError(error)) throw error;
    const { name, place } = this.record;
    // A handle that a network file system has dropped never works again, but a new one may.
    if ((error as { code?: string }).code === "ESTALE") this.file.take()?.close();
    this.#host.context.log.warnThrottled(`read ${name}`, `cannot read ${place.path}: ${error.message}; trying again`);
  }

  /** Claims the file that has the stream's inode, if it has the stream's content too. */
  reclaim(path: string, stat: FileStat): void {
    const { record } = this;
    const [wasPlaced, knownPath] = [this.isPlaced, record.place.path];
    record.place.path = path;
    this.isPlaced = true;
    this.refresh(stat, !wasPlaced);
    if (!this.isPlaced) {
      // The inode has been reused, so the new path says nothing about this stream.
      if (this.ending !== "deleted") record.place.path = knownPath;
      return;
    }
    if (path !== knownPath || record.goneMs !== undefined) {
      delete record.goneMs;
      if (!this.isDormant) this.save();
    }
    if (wasPlaced) return;
    [this.wasPlaced, this.ending, this.searches] = [true, undefined, 0];
    if (this.file.openedMs === undefined) this.hold();
    this.wake();
  }

  /** Moves the stream to another file that was found to hold it. */
  bind({ place, prefix, head, tail, isSealed }: Contents): void {
    const { record } = this;
    const isSameFile = place.path === record.origin || (fileKey(place) === fileKey(record.place) && !record.hasEnded);
    if (isSameFile && record.hasEnded && tail[0] < record.knownBytes) this.declareLoss(tail[0]);
    if (tail[0] > record.knownBytes) this.#onGrowth();
    record.knownBytes = isSameFile ? tail[0] : Math.max(record.knownBytes, tail[0]);
    const isCopy = !isSameFile && (record.hasEnded || record.isSealed);
    Object.assign(record, { place, prefix, head, tail, isSealed: isSealed || (isCopy && !place.isGzip) });
    delete record.goneMs;
    delete record.hasEnded;
    [this.isPlaced, this.wasPlaced, this.searches] = [true, true, 0];
    this.#host.context.log.debug(`stream ${record.id} goes on in ${place.path}`);
    if (!this.deleted) this.declareLoss();
    if (!this.isDormant || !this.isSettled) this.save();
    for (const cursor of this.cursors) cursor.rescan();
    this.hold();
  }

  /** Counts and logs the bytes past `readableBytes` that no output has read, since they are nowhere to be found. */
  declareLoss(readableBytes: number = this.readableBytes): void {
    const { record } = this;
    const keptBytes = Math.max(readableBytes, Math.min(...this.cursors.map((cursor) => cursor.readOffset)));
    const lostBytes = record.knownBytes - keptBytes;
    if (lostBytes <= 0) return;
    const reason = this.#wasOverCap ? "rescue_full" : this.ending === "rewritten" ? "truncated" : "deleted";
    reportLoss(this.#host, record.name, lostBytes, reason);
    record.knownBytes = keptBytes;
    this.save();
  }

  onDeletedChange(): void {
    const { deleted } = this;
    if (deleted && !deleted.isOpen) {
      this.deleted = undefined;
      this.#wasOverCap = deleted.isOverCap;
      if (!this.isSuperseded) this.record.isSealed = true;
      if (!this.isLocating && !this.#host.isStopping) this.declareLoss();
    }
    if (!this.isDormant) this.save();
    this.wake();
  }

  /** Takes it out of the registry. Unless it is closed too, it returns there when it grows. */
  forget(): void {
    this.#host.context.store.delete(STREAM_PREFIX + this.record.id);
    this.isDormant = true;
  }

  close(): void {
    this.#isClosed = true;
    this.file.take()?.close();
    for (const cursor of this.cursors) cursor.close();
  }

  /** The new marks are read before the old are checked, so that they are known to be of the same content. */
  #grow(stat: FileStat): boolean {
    const { record, file } = this;
    const tail = markAt(file, stat.sizeBytes);
    const head = record.head[0] < MARK_BYTES ? markAt(file, Math.min(stat.sizeBytes, MARK_BYTES)) : record.head;
    const prefix = record.head[0] < PREFIX_BYTES ? readPrefix(file) : record.prefix;
    if (!tail || !head || tail[0] < record.tail[0] || !hasMark(file, record.tail) || !hasMark(file, record.head))
      return false;
    const hasGrown = tail[0] > record.tail[0];
    Object.assign(record.place, { sizeBytes: stat.sizeBytes, modifiedMs: stat.modifiedMs });
    if (!hasGrown) return true;
    Object.assign(record, { head, tail, prefix, knownBytes: Math.max(record.knownBytes, tail[0]), isSealed: false });
    this.#onGrowth();
    this.save();
    this.wake();
    return true;
  }

  #onGrowth(): void {
    this.#grewMs = this.#host.context.clock.monotonicMs();
    this.#ageAtSightMs = 0;
  }

  #lose(ending: Ending): void {
    const file = this.file.take();
    [this.isPlaced, this.ending, this.searches, this.restUntilMs] = [false, ending, 0, 0];
    this.#host.context.log.debug(`the file of stream ${this.record.id}, ${this.record.place.path}, is ${ending}`);
    if (ending !== "missing") this.record.hasEnded = true;
    if (ending === "deleted" && file && !this.deleted) this.deleted = new DeletedFile(file, this, this.#host);
    else file?.close();
    this.#host.requestScan();
  }
}
