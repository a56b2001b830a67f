import { join } from "node:path";
import { type Disk, makeFolderDurably, readWhole } from "../platform/disk.ts";
import type { Services } from "../plugin/services.ts";
import { countLostBytes } from "../telemetry/losses.ts";
import { type Fields, stringifyJson } from "../text/json.ts";
import { formatRfc3339 } from "../text/rfc3339.ts";
import { writePersistently } from "./disk-failure.ts";
import { parseFields } from "./record.ts";

export const DEAD_LETTER_VERSION = 1;
const SEGMENTS_PER_STORE = 8;
/** A segment is read whole, so its size bounds the memory that a replay takes. */
const MAX_SEGMENT_BYTES = 4 * 1024 * 1024;

/** Something that was set aside. It has one of `payload` and `event`. */
export type DeadLetter = {
  readonly output: string;
  /** The kind of that output, which decides the layout of `payload`. */
  readonly kind?: string;
  readonly cause: "refused" | "too_large" | "unroutable" | "poison" | "unreadable";
  readonly reason: string;
  /** The item as the output encoded it. */
  readonly payload?: string;
  /** The event before it was encoded. */
  readonly event?: Fields;
  readonly id?: string;
  /** The key of the input whose processors the event has yet to pass. */
  readonly input?: string;
};

export type StoredLetter = DeadLetter & { readonly v: number; readonly time: string };

export function deadLetterFolder(stateFolder: string): string {
  return join(stateFolder, "dead-letters");
}

/** Oldest first. */
export function listSegments(disk: Disk, folder: string): string[] {
  const names = disk.stat(folder) ? disk.list(folder).map(({ name }) => name) : [];
  return names
    .filter((name) => /^\d{10}\.ndjson$/.test(name))
    .sort()
    .map((name) => join(folder, name));
}

/** Leaves out a line that a crash tore; its event was not acknowledged, so it is set aside again. */
export function readSegment(disk: Disk, path: string): StoredLetter[] {
  const lines = readWhole(disk, path)?.toString().split("\n") ?? [];
  return lines.flatMap((line) => (parseFields(line) as StoredLetter | undefined) ?? []);
}

/** The size-capped NDJSON store. When it is full the oldest segment goes, and is counted as lost. */
export class DeadLetters {
  readonly folder: string;
  /** Why the disk takes no writes, while it does not. */
  failure: string | undefined;
  /** The segment being replayed. What is refused again is stored twice for a while, which must push nothing out. */
  replay: { readonly sizeBytes: number; onAdd(letter: DeadLetter): void } | undefined;
  readonly #services: Services;
  readonly #maxBytes: number;
  /** A run starts a segment of its own, so it never appends to a torn line. */
  #current: { path: string; sizeBytes: number } | undefined;
  #lastNumber = 0;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(services: Services, maxBytes: number) {
    this.#services = services;
    this.#maxBytes = maxBytes;
    this.folder = deadLetterFolder(services.stateFolder);
  }

  /** Resolves once they are on disk, however long that takes. */
  add(letters: readonly DeadLetter[]): Promise<void> {
    for (const letter of letters) this.replay?.onAdd(letter);
    const time = formatRfc3339(this.#services.clock.nowMs());
    const lines = letters.map((letter) => `${stringifyJson({ v: DEAD_LETTER_VERSION, time, ...letter })}\n`);
    return this.#inTurn(() => this.#write(Buffer.from(lines.join(""))));
  }

  /** The segments so far. Later letters go to new ones. */
  seal(): Promise<string[]> {
    return this.#inTurn(async () => {
      this.#current = undefined;
      return this.#list();
    });
  }

  #inTurn<T>(action: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(() => writePersistently(this.#services, this, action));
    this.#queue = result;
    return result;
  }

  #list(): string[] {
    const segments = listSegments(this.#services.disk, this.folder);
    this.#lastNumber = Math.max(this.#lastNumber, Number(/(\d+)\.ndjson$/.exec(segments.at(-1) ?? "")?.[1] ?? 0));
    return segments;
  }

  async #write(bytes: Buffer): Promise<void> {
    const { disk } = this.#services;
    this.#makeRoom(bytes.length);
    if (!this.#current || this.#current.sizeBytes >= Math.min(MAX_SEGMENT_BYTES, this.#maxBytes / SEGMENTS_PER_STORE)) {
      this.#current = {
        path: join(this.folder, `${String(++this.#lastNumber).padStart(10, "0")}.ndjson`),
        sizeBytes: 0,
      };
    }
    const segment = this.#current;
    // The user may have deleted or emptied it.
    segment.sizeBytes = Math.min(segment.sizeBytes, disk.stat(segment.path)?.sizeBytes ?? 0);
    if (segment.sizeBytes === 0) await makeFolderDurably(disk, this.folder);
    const file = disk.open(segment.path, "update");
    try {
      file.write(bytes, segment.sizeBytes);
      await file.sync();
    } finally {
      file.close();
    }
    if (segment.sizeBytes === 0) await disk.syncFolder(this.folder);
    segment.sizeBytes += bytes.length;
  }

  #makeRoom(neededBytes: number): void {
    const { disk, log, metrics } = this.#services;
    const segments = this.#list().map((path) => ({ path, sizeBytes: disk.stat(path)?.sizeBytes ?? 0 }));
    let totalBytes = segments.reduce((total, { sizeBytes }) => total + sizeBytes, neededBytes);
    for (const { path, sizeBytes } of segments) {
      if (totalBytes <= this.#maxBytes + 2 * (this.replay?.sizeBytes ?? 0)) break;
      disk.remove(path);
      totalBytes -= sizeBytes;
      countLostBytes(metrics, "dead_letters_full", sizeBytes);
      log.error(`lost ${sizeBytes} bytes of the oldest dead letters (${path}): the store is at dead_letters.max_bytes`);
    }
  }
}
