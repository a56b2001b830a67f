import { dirname } from "node:path";
import type { Cancel } from "./clock.ts";
import { errorCode } from "./errors.ts";

export type EntryKind = "file" | "folder" | "link" | "other";

export interface FileStat {
  readonly kind: EntryKind;
  /** Text, because inodes can exceed 2^53. */
  readonly inode: string;
  readonly device: string;
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  /** 0 where the file system does not record it. */
  readonly bornMs: number;
  /** 0 once the file is deleted. */
  readonly links: number;
  readonly mode: number;
  readonly ownerId: number;
}

export interface FolderEntry {
  readonly name: string;
  readonly kind: EntryKind;
}

export interface DiskFile {
  /** Fills `target` unless the file ends first, and returns the count. */
  read(target: Uint8Array, position: number): number;
  /** Writes everything or throws. A throw may leave a part written. */
  write(bytes: Uint8Array, position: number): void;
  truncate(sizeBytes: number): void;
  sync(): Promise<void>;
  stat(): FileStat;
  /** Where the file is now, after any renames, if the system can tell. */
  currentPath(): string | undefined;
  close(): void;
}

/** `update` opens for reading and writing and creates the file if need be; `replace` also empties it. */
export type OpenMode = "read" | "update" | "replace";

/** The file system, passed in so that the real code can run on a simulated one. Errors carry Node's `code`. */
export interface Disk {
  open(path: string, mode: OpenMode, permissions?: number): DiskFile;
  /** Follows links. Undefined if nothing is there. */
  stat(path: string): FileStat | undefined;
  isLink(path: string): boolean;
  realPath(path: string): string;
  /** What a link names, whether or not that exists. */
  readLink(path: string): string;
  list(folder: string): FolderEntry[];
  /** Makes its parents too. */
  makeFolder(path: string, permissions?: number): void;
  rename(from: string, to: string): void;
  /** Succeeds if nothing is there. */
  remove(path: string): void;
  syncFolder(path: string): Promise<void>;
  /** Tells of changes to a folder's entries, as best it can. `name` is undefined when it is not known. */
  watch(folder: string, listener: (change: "content" | "entry", name: string | undefined) => void): Cancel;
  /** Takes a lock that lasts as long as the process. False if another process holds it. */
  tryLock(path: string): boolean;
  descriptorLimit(): number;
  freeBytes(folder: string): number;
}

/** Undefined if the file does not exist. */
export function readWhole(disk: Disk, path: string): Buffer | undefined {
  let file: DiskFile;
  try {
    file = disk.open(path, "read");
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
  try {
    const bytes = Buffer.allocUnsafe(file.stat().sizeBytes);
    return bytes.subarray(0, file.read(bytes, 0));
  } finally {
    file.close();
  }
}

/** After a crash at any point, `path` holds either its old content or all of `parts`. */
export async function replaceDurably(
  disk: Disk,
  path: string,
  parts: Iterable<Uint8Array>,
  permissions?: number,
): Promise<void> {
  const draftPath = `${path}.tmp`;
  const draft = disk.open(draftPath, "replace", permissions);
  try {
    let position = 0;
    for (const part of parts) {
      draft.write(part, position);
      position += part.length;
    }
    await draft.sync();
    disk.rename(draftPath, path);
  } catch (error) {
    disk.remove(draftPath);
    throw error;
  } finally {
    draft.close();
  }
  await disk.syncFolder(dirname(path));
}

/** Makes a folder that a power cut cannot take back. Its parents may be from a run that died before syncing them. */
export async function makeFolderDurably(disk: Disk, path: string, permissions?: number): Promise<void> {
  disk.makeFolder(path, permissions);
  for (let folder = path; folder !== dirname(folder); folder = dirname(folder)) {
    await disk.syncFolder(dirname(folder)).catch((error: unknown) => {
      // A folder that we may not even read is not one that we made.
      if (!["EACCES", "EPERM", "EROFS"].includes(errorCode(error) ?? "")) throw error;
    });
  }
}
