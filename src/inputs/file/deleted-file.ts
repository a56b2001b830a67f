import { sleep } from "../../platform/clock.ts";
import type { DiskFile } from "../../platform/disk.ts";
import { isSystemError } from "../../platform/errors.ts";
import { GzipBytes } from "./gzip-bytes.ts";
import type { Host } from "./host.ts";
import type { StreamRecord } from "./stream-record.ts";

const CHECK_MS = 200;
/** A writer may hold the file a moment longer, until it is told to reopen its log. */
const LINGER_MS = 1000;

export interface DeletedOwner {
  readonly record: StreamRecord;
  /** All before this is acknowledged by every output, and that is on disk. */
  readonly settledOffset: number;
  /** Whether another file has taken over as the stream's growing end. */
  readonly isSuperseded: boolean;
  onDeletedChange(): void;
}

/** A descriptor on a deleted log file. It is state that a restart cannot rebuild, so its bytes are rescued. */
export class DeletedFile {
  readonly file: DiskFile;
  readonly isGzip: boolean;
  /** Of the stream, so unpacked. */
  sizeBytes: number;
  isOverCap = false;
  isOpen = true;
  readonly closed: Promise<void>;
  readonly #owner: DeletedOwner;
  readonly #host: Host;

  constructor(file: DiskFile, owner: DeletedOwner, host: Host) {
    this.file = file;
    this.isGzip = owner.record.place.isGzip;
    this.sizeBytes = owner.record.tail[0];
    this.#owner = owner;
    this.#host = host;
    this.closed = this.#keepUntilSafe();
  }

  async #keepUntilSafe(): Promise<void> {
    const { context, settings } = this.#host;
    const { clock, log } = context;
    const owner = this.#owner;
    const lingerMs = context.once
      ? 0
      : settings.closeRemoved
        ? LINGER_MS
        : Math.min(settings.closeInactiveMs, settings.closeAfterMs);
    let [grewMs, movedMs, settledOffset] = [clock.monotonicMs(), clock.monotonicMs(), owner.settledOffset];
    // The owner is still in the middle of noting the deletion.
    await Promise.resolve();
    for (; ; await sleep(clock, CHECK_MS)) {
      if (owner.settledOffset !== settledOffset) [movedMs, settledOffset] = [clock.monotonicMs(), owner.settledOffset];
      let isSafe = false;
      try {
        if (this.#grow()) grewMs = clock.monotonicMs();
        isSafe = await this.#rescue();
        // Over the cap, the descriptor is the only way to the rest. It is kept for as long as that is flowing.
        isSafe ||= settings.closeRemoved && clock.monotonicMs() - movedMs >= LINGER_MS;
      } catch (error) {
        if (!isSystemError(error)) throw error;
        const problem = `cannot rescue the deleted file ${owner.record.name}: ${error.message}`;
        log.warnThrottled("rescue", `${problem}; it stays open until its lines are delivered or can be copied`);
      }
      if (this.#host.isStopping || (isSafe && clock.monotonicMs() - grewMs >= lingerMs && !this.#hasGrown())) break;
    }
    this.isOpen = false;
    this.file.close();
    owner.onDeletedChange();
  }

  #hasGrown(): boolean {
    try {
      return this.#grow();
    } catch (error) {
      if (!isSystemError(error)) throw error;
      return true;
    }
  }

  #grow(): boolean {
    const sizeBytes = this.isGzip || this.#owner.isSuperseded ? this.sizeBytes : this.file.stat().sizeBytes;
    if (sizeBytes === this.sizeBytes) return false;
    this.sizeBytes = sizeBytes;
    this.#owner.record.knownBytes = Math.max(this.#owner.record.knownBytes, sizeBytes);
    this.#owner.onDeletedChange();
    return true;
  }

  /** True if every byte is now either delivered or rescued. */
  async #rescue(): Promise<boolean> {
    const { record, settledOffset } = this.#owner;
    const to = this.sizeBytes;
    if (Math.max(settledOffset, record.rescued?.to ?? 0) >= to) return true;
    const bytes = this.isGzip ? new GzipBytes(this.file) : this.file;
    this.isOverCap = !(await this.#host.commons.rescues.keep(record, bytes, settledOffset, to));
    this.#owner.onDeletedChange();
    return !this.isOverCap;
  }
}
