import type { DiskFile, FileStat } from "../../platform/disk.ts";
import { errorCode } from "../../platform/errors.ts";
import type { Holder } from "./descriptors.ts";
import type { Host } from "./host.ts";
import type { Bytes } from "./marks.ts";
import { fileKey, type Place } from "./stream-record.ts";

/** The path no longer leads to the file that was seen there. */
export class Moved extends Error {}

/** Opens the file that `place` names, or throws Moved. */
export function openPlace(host: Host, place: Pick<Place, "path" | "device" | "inode">): DiskFile {
  let file: DiskFile | undefined;
  try {
    file = host.context.disk.open(place.path, "read");
    if (fileKey(file.stat()) === fileKey(place)) return file;
    throw new Moved();
  } catch (error) {
    file?.close();
    throw errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR" ? new Moved() : error;
  }
}

export interface FileOwner {
  readonly record: { readonly place: Place };
  readonly isSettled: boolean;
  /** A last look, in case the file has been deleted since the one before. */
  refresh(): void;
}

/** A stream's file on the log disk. It is opened when it is read, and may be closed at any time to spare descriptors. */
export class PlacedFile implements Bytes, Holder {
  /** When it was opened, if it is open. */
  openedMs: number | undefined;
  readonly #owner: FileOwner;
  readonly #host: Host;
  #file: DiskFile | undefined;

  constructor(owner: FileOwner, host: Host) {
    this.#owner = owner;
    this.#host = host;
  }

  get isSettled(): boolean {
    return this.#owner.isSettled;
  }

  open(): DiskFile {
    const { descriptors, context } = this.#host;
    descriptors.use(this);
    if (this.#file) return this.#file;
    try {
      this.#file = openPlace(this.#host, this.#owner.record.place);
    } catch (error) {
      descriptors.release(this);
      throw error;
    }
    this.openedMs = context.clock.monotonicMs();
    return this.#file;
  }

  read(target: Uint8Array, offset: number): number {
    return this.open().read(target, offset);
  }

  /** Undefined unless it is open. */
  stat(): FileStat | undefined {
    return this.#file?.stat();
  }

  currentPath(): string | undefined {
    return this.#file?.currentPath();
  }

  /** Hands over the descriptor. */
  take(): DiskFile | undefined {
    const file = this.#file;
    this.#file = undefined;
    this.openedMs = undefined;
    this.#host.descriptors.release(this);
    return file;
  }

  closeFile(): void {
    this.#owner.refresh();
    this.take()?.close();
  }
}
