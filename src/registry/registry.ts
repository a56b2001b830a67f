import { join } from "node:path";
import type { Cancel } from "../platform/clock.ts";
import { type DiskFile, readWhole, replaceDurably } from "../platform/disk.ts";
import type { Services, Store } from "../plugin/services.ts";
import type { Histogram } from "../telemetry/metrics.ts";
import type { Value } from "../text/json.ts";
import { writePersistently } from "./disk-failure.ts";
import { encodeChange, encodeSnapshot, replayWal, WAL_NAME } from "./wal-format.ts";

const COMPACTION_SLACK_BYTES = 256 * 1024;
const SMALL_LOG_BYTES = 16 * 1024;

export interface RegistryOptions extends Pick<Services, "disk" | "clock" | "log" | "metrics" | "stateFolder"> {
  readonly permissions: number;
  /** How long changes gather before one write and fsync takes them all. */
  readonly flushMs: number;
}

/** The write-ahead log of keys and values. Its format is in docs/registry.md. */
export class Registry implements Store {
  wasDamaged = false;
  /** Why the disk takes no writes, while it does not. */
  failure: string | undefined;
  /** Since when a change has been waiting to reach the disk. */
  pendingSinceMs: number | undefined;
  readonly #options: RegistryOptions;
  readonly #path: string;
  readonly #syncTime: Histogram;
  #values = new Map<string, Value | (() => Value)>();
  #dirty = new Set<string>();
  /** Undefined until the next snapshot, which is how the log starts and how it recovers from a failed write. */
  #file: DiskFile | undefined;
  #sizeBytes = 0;
  #snapshotBytes = 0;
  #peakKeys = 0;
  #isOpen = false;
  #wantsSnapshot = false;
  #writing: Promise<void> | undefined;
  #next: PromiseWithResolvers<void> | undefined;
  #isUrgent = false;
  #cancelTimer: Cancel | undefined;

  constructor(options: RegistryOptions) {
    this.#options = options;
    this.#path = join(options.stateFolder, WAL_NAME);
    this.#syncTime = options.metrics.histogram(
      "tailrace_registry_sync_seconds",
      "Time to write and fsync the registry.",
    );
  }

  /** Reads the log and changes nothing. `isExpected` says that an earlier run wrote one. */
  load(isExpected: boolean): void {
    const { disk, log } = this.#options;
    const bytes = readWhole(disk, this.#path);
    const replayed = bytes && replayWal(bytes, this.#path);
    this.#values = replayed?.values ?? new Map();
    this.wasDamaged = replayed?.isDamaged ?? isExpected;
    if (this.wasDamaged) {
      const problem = bytes ? "damaged" : "missing";
      log.warn(`the registry ${this.#path} is ${problem}; going on from what is left, so some lines may be sent again`);
    } else if (replayed?.tornBytes) {
      log.warn(
        `dropped a torn or damaged tail of ${replayed.tornBytes} bytes from the registry; lines may be sent again`,
      );
    }
  }

  /** Writes a fresh snapshot, since what was loaded may never have been synced. */
  open(): Promise<void> {
    this.#isOpen = true;
    return this.durable("snapshot");
  }

  get(key: string): Value | undefined {
    const value = this.#values.get(key);
    return typeof value === "function" ? value() : value;
  }

  keys(prefix: string): string[] {
    return [...this.#values.keys()].filter((key) => key.startsWith(prefix));
  }

  set(key: string, value: Value | (() => Value)): void {
    this.#values.set(key, value);
    this.#touch(key);
  }

  delete(key: string): void {
    if (this.#values.delete(key)) this.#touch(key);
  }

  durable(urgency: "now" | "soon" | "snapshot" = "now"): Promise<void> {
    this.#wantsSnapshot ||= urgency === "snapshot";
    if (this.#dirty.size === 0 && !this.#wantsSnapshot) return this.#writing ?? Promise.resolve();
    this.#next ??= Promise.withResolvers();
    if (urgency !== "soon" && !this.#isUrgent) {
      this.#isUrgent = true;
      this.#cancelTimer?.();
      this.#cancelTimer = undefined;
    }
    this.#schedule();
    return this.#next.promise;
  }

  #touch(key: string): void {
    this.#dirty.add(key);
    this.pendingSinceMs ??= this.#options.clock.monotonicMs();
    this.#schedule();
  }

  #schedule(): void {
    if (!this.#isOpen || this.#writing || this.#cancelTimer) return;
    const { clock, flushMs } = this.#options;
    this.#cancelTimer = clock.after(this.#isUrgent ? 0 : flushMs, () => {
      this.#cancelTimer = undefined;
      const waiting = this.#next;
      this.#next = undefined;
      this.#isUrgent = false;
      // After a failed write or fsync the file's content is unknown, so it is never appended to again.
      const written = writePersistently(
        this.#options,
        this,
        () => this.#write(),
        () => this.#closeFile(),
      );
      this.#writing = written.then(() => {
        this.#writing = undefined;
        const hasMore = this.#dirty.size > 0 || this.#next !== undefined;
        this.pendingSinceMs = hasMore ? clock.monotonicMs() : undefined;
        if (hasMore) this.#schedule();
        waiting?.resolve();
      });
    });
  }

  async #write(): Promise<void> {
    const { clock } = this.#options;
    const startMs = clock.monotonicMs();
    const changed = this.#dirty;
    this.#dirty = new Set();
    this.#peakKeys = Math.max(this.#peakKeys, this.#values.size);
    const isBloated =
      this.#sizeBytes > COMPACTION_SLACK_BYTES + 2 * this.#snapshotBytes ||
      (this.#sizeBytes > SMALL_LOG_BYTES && this.#values.size < this.#peakKeys / 2);
    if (!this.#file || this.#wantsSnapshot || isBloated) {
      await this.#writeSnapshot();
    } else {
      const record = encodeChange(this.#entries(changed));
      this.#file.write(record, this.#sizeBytes);
      this.#sizeBytes += record.length;
      await this.#file.sync();
    }
    this.#syncTime.observe(clock.monotonicMs() - startMs);
  }

  async #writeSnapshot(): Promise<void> {
    const { disk, permissions } = this.#options;
    const records = encodeSnapshot(this.#entries(this.#values.keys()));
    this.#wantsSnapshot = false;
    this.#peakKeys = this.#values.size;
    this.#closeFile();
    await replaceDurably(disk, this.#path, records, permissions);
    this.#file = disk.open(this.#path, "update", permissions);
    this.#snapshotBytes = records.reduce((total, record) => total + record.length, 0);
    this.#sizeBytes = this.#snapshotBytes;
  }

  *#entries(keys: Iterable<string>): Generator<[string, Value | undefined]> {
    for (const key of keys) yield [key, this.get(key)];
  }

  #closeFile(): void {
    this.#file?.close();
    this.#file = undefined;
  }
}
