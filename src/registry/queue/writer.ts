import { join } from "node:path";
import type { DiskFile } from "../../platform/disk.ts";
import { attempt } from "../../platform/errors.ts";
import type { Services } from "../../plugin/services.ts";
import type { Histogram } from "../../telemetry/metrics.ts";
import { writePersistently } from "../disk-failure.ts";
import { newPage, type Page } from "./pages.ts";

/** Writers are told to wait while this much is not yet synced. */
const MAX_UNSYNCED_BYTES = 4 * 1024 * 1024;

export interface WriterOptions {
  readonly folder: string;
  readonly pageBytes: number;
  /** Shared with the queue. The writer adds to the end. */
  readonly pages: Page[];
  /** Where the first new page starts. */
  readonly endOffset: number;
  /** After each attempt to write, whatever came of it. */
  onAttempt(): void;
}

interface Head {
  readonly page: Page;
  readonly file: DiskFile;
  writtenBytes: number;
}

/**
 * Appends records to a queue's pages. A record is written at once, so that it outlives the process, and one fsync
 * covers all that came while the last was under way. No page is appended to after a restart or a failure.
 */
export class PageWriter {
  /** Why the disk takes no writes, while it does not. */
  failure: string | undefined;
  /** The end of what is synced. */
  endOffset: number;
  unsyncedBytes = 0;
  readonly #services: Services;
  readonly #options: WriterOptions;
  readonly #syncTime: Histogram;
  /** Kept until they are synced, since a failed fsync may drop them. The first `#writtenCount` are in the head. */
  readonly #unsynced: { readonly record: Buffer; readonly onDurable: () => void }[] = [];
  #writtenCount = 0;
  #head: Head | undefined;
  #isSyncing = false;
  #isClosed = false;
  #hasGivenUp = false;

  constructor(services: Services, options: WriterOptions) {
    // A failure names the queue's folder, which may be on a disk of its own.
    this.#services = { ...services, stateFolder: options.folder };
    this.#options = options;
    this.endOffset = options.endOffset;
    this.#syncTime = services.metrics.histogram("tailrace_queue_sync_seconds", "Time to fsync a queue's page.");
  }

  get isIdle(): boolean {
    return !this.#isSyncing;
  }

  /** Whether one more record would reach the file at once. */
  get keepsUp(): boolean {
    return this.#writtenCount === this.#unsynced.length && this.unsyncedBytes < MAX_UNSYNCED_BYTES && !this.#isFilled;
  }

  get headPage(): Page | undefined {
    return this.#head?.page;
  }

  get #isFilled(): boolean {
    return (this.#head?.writtenBytes ?? 0) >= this.#options.pageBytes;
  }

  /** Resolves, in order, once the record is on disk. A full or failing disk is waited out. */
  append(record: Buffer): Promise<void> {
    const durable = new Promise<void>((onDurable) => this.#unsynced.push({ record, onDurable }));
    this.unsyncedBytes += record.length;
    if (!this.#isSyncing) void this.#syncAll();
    else if (this.#head) attempt(() => this.#writeInto(this.#head as Head));
    return durable;
  }

  /** Ends the page being written, so that it can be removed. Only while idle. */
  seal(): void {
    this.#head?.file.close();
    this.#head = undefined;
  }

  /** What is left is still written, unless the disk fails. */
  close(): void {
    this.#isClosed = true;
    this.#hasGivenUp = this.failure !== undefined;
    if (this.isIdle) this.seal();
  }

  async #syncAll(): Promise<void> {
    this.#isSyncing = true;
    while (this.#unsynced.length > 0 && !this.#hasGivenUp) {
      await writePersistently(
        this.#services,
        this,
        () => (this.#hasGivenUp ? undefined : this.#syncOnce()),
        () => this.#abandonHead(),
      );
      if (this.#unsynced.length > 0) this.#options.onAttempt();
    }
    this.#isSyncing = false;
    if (this.#isClosed) this.seal();
    this.#options.onAttempt();
  }

  async #syncOnce(): Promise<void> {
    const { clock, disk } = this.#services;
    const startMs = clock.monotonicMs();
    const head = this.#head ?? this.#openHead();
    const { page, file } = head;
    this.#writeInto(head);
    const [count, sizeBytes] = [this.#writtenCount, head.writtenBytes];
    await file.sync();
    if (page.endOffset === page.startOffset) await disk.syncFolder(this.#options.folder);
    this.#syncTime.observe(clock.monotonicMs() - startMs);
    page.endOffset = page.startOffset + sizeBytes;
    this.endOffset = page.endOffset;
    this.#writtenCount -= count;
    for (const { record, onDurable } of this.#unsynced.splice(0, count)) {
      this.unsyncedBytes -= record.length;
      onDurable();
    }
    if (this.#isFilled && this.#writtenCount === 0) this.seal();
  }

  #openHead(): Head {
    const { clock, disk } = this.#services;
    const { folder, pages } = this.#options;
    // No two pages start at one offset, even if the first stayed empty.
    const page = newPage(Math.max(this.endOffset, (pages.at(-1)?.startOffset ?? -1) + 1), clock.randomId());
    this.#head = { page, file: disk.open(join(folder, page.name), "replace"), writtenBytes: 0 };
    pages.push(page);
    return this.#head;
  }

  #writeInto(head: Head): void {
    for (let next = this.#unsynced[this.#writtenCount]; next; next = this.#unsynced[++this.#writtenCount]) {
      if (this.#isFilled) return;
      head.file.write(next.record, head.writtenBytes);
      head.writtenBytes += next.record.length;
    }
  }

  /** What is past the last good fsync is unknown now, so it is cut off and goes into a new page. */
  #abandonHead(): void {
    const { folder, pages } = this.#options;
    if (this.#head) {
      const { page, file } = this.#head;
      const syncedBytes = page.endOffset - page.startOffset;
      attempt(() => {
        file.truncate(syncedBytes);
        if (syncedBytes > 0) return;
        this.#services.disk.remove(join(folder, page.name));
        pages.pop();
      });
    }
    this.seal();
    this.#writtenCount = 0;
    this.#hasGivenUp = this.#isClosed;
    this.#options.onAttempt();
  }
}
