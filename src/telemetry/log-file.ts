import { dirname } from "node:path";
import type { Disk, DiskFile } from "../platform/disk.ts";
import { attempt } from "../platform/errors.ts";

export interface LogFileOptions {
  readonly path: string;
  readonly rotateBytes: number;
  readonly rotateAfterMs: number;
  readonly keepFiles: number;
  readonly permissions: number;
  readonly rotatesOnStart: boolean;
}

/** The forwarder's own log in `NAME`, with older parts in `NAME.1`, `NAME.2` and so on. */
export class LogFile {
  readonly #disk: Disk;
  readonly #options: LogFileOptions;
  #file: DiskFile | undefined;
  #sizeBytes = 0;
  #openedMs = 0;
  #mustRotate: boolean;

  constructor(disk: Disk, options: LogFileOptions) {
    this.#disk = disk;
    this.#options = options;
    this.#mustRotate = options.rotatesOnStart;
  }

  /** Throws if the disk refuses it. */
  write(text: string, nowMs: number): void {
    const { rotateBytes, rotateAfterMs } = this.#options;
    const bytes = Buffer.from(text);
    let file = this.#file ?? this.#open(nowMs);
    const isDue =
      this.#mustRotate || this.#sizeBytes + bytes.length > rotateBytes || nowMs - this.#openedMs >= rotateAfterMs;
    this.#mustRotate = false;
    if (isDue && this.#sizeBytes > 0) {
      this.#rotate();
      file = this.#open(nowMs);
    }
    file.write(bytes, this.#sizeBytes);
    this.#sizeBytes += bytes.length;
  }

  #open(nowMs: number): DiskFile {
    const { path, permissions } = this.#options;
    this.#disk.makeFolder(dirname(path));
    this.#file = this.#disk.open(path, "update", permissions);
    this.#sizeBytes = this.#file.stat().sizeBytes;
    this.#openedMs = nowMs;
    return this.#file;
  }

  #rotate(): void {
    const { path, keepFiles } = this.#options;
    this.#file?.close();
    this.#file = undefined;
    for (let number = keepFiles; number >= 1; number--) {
      attempt(() => this.#disk.rename(number === 1 ? path : `${path}.${number - 1}`, `${path}.${number}`));
    }
  }
}
