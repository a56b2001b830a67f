import fs from "node:fs";
import type { Disk, DiskFile, EntryKind, FileStat, OpenMode } from "./disk.ts";
import { attempt, errorCode } from "./errors.ts";
import { tryLockFile } from "./file-lock.ts";

const { O_RDONLY, O_RDWR, O_CREAT, O_TRUNC, O_NONBLOCK, O_NOCTTY } = fs.constants;

const OPEN_FLAGS: Record<OpenMode, number> = {
  // A FIFO swapped in after the last stat must not block the open.
  read: O_RDONLY | O_NONBLOCK | O_NOCTTY,
  update: O_RDWR | O_CREAT,
  replace: O_RDWR | O_CREAT | O_TRUNC,
};

function kindOf(entry: fs.Stats | fs.Dirent): EntryKind {
  if (entry.isFile()) return "file";
  if (entry.isDirectory()) return "folder";
  return entry.isSymbolicLink() ? "link" : "other";
}

function toFileStat(stats: fs.Stats, exactStats: () => fs.BigIntStats): FileStat {
  const { ino, dev } = Number.isSafeInteger(stats.ino) && Number.isSafeInteger(stats.dev) ? stats : exactStats();
  return {
    kind: kindOf(stats),
    inode: String(ino),
    device: String(dev),
    sizeBytes: stats.size,
    modifiedMs: stats.mtimeMs,
    // Without a birth time, runtimes report 0 or the change time.
    bornMs: stats.birthtimeMs === stats.ctimeMs && stats.ctimeMs !== stats.mtimeMs ? 0 : stats.birthtimeMs,
    links: stats.nlink,
    mode: stats.mode,
    ownerId: stats.uid,
  };
}

function syncDescriptor(descriptor: number): Promise<void> {
  return new Promise((resolve, reject) => fs.fsync(descriptor, (error) => (error ? reject(error) : resolve())));
}

class SystemFile implements DiskFile {
  readonly #descriptor: number;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  read(target: Uint8Array, position: number): number {
    let filled = 0;
    while (filled < target.length) {
      const count = fs.readSync(this.#descriptor, target, filled, target.length - filled, position + filled);
      if (count === 0) break;
      filled += count;
    }
    return filled;
  }

  write(bytes: Uint8Array, position: number): void {
    for (let written = 0; written < bytes.length; ) {
      written += fs.writeSync(this.#descriptor, bytes, written, bytes.length - written, position + written);
    }
  }

  truncate(sizeBytes: number): void {
    fs.ftruncateSync(this.#descriptor, sizeBytes);
  }

  sync(): Promise<void> {
    return syncDescriptor(this.#descriptor);
  }

  stat(): FileStat {
    return toFileStat(fs.fstatSync(this.#descriptor), () => fs.fstatSync(this.#descriptor, { bigint: true }));
  }

  currentPath(): string | undefined {
    return attempt(() => fs.readlinkSync(`/proc/self/fd/${this.#descriptor}`));
  }

  close(): void {
    attempt(() => fs.closeSync(this.#descriptor));
  }
}

export const systemDisk: Disk = {
  open: (path, mode, permissions = 0o600) => new SystemFile(fs.openSync(path, OPEN_FLAGS[mode], permissions)),

  stat(path) {
    try {
      const stats = fs.statSync(path, { throwIfNoEntry: false });
      return stats && toFileStat(stats, () => fs.statSync(path, { bigint: true }));
    } catch (error) {
      if (errorCode(error) === "ENOTDIR" || errorCode(error) === "ENOENT") return undefined;
      throw error;
    }
  },

  isLink: (path) => attempt(() => fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) ?? false,

  realPath: (path) => fs.realpathSync(path),

  readLink: (path) => fs.readlinkSync(path),

  list: (folder) =>
    fs.readdirSync(folder, { withFileTypes: true }).map((entry) => ({ name: entry.name, kind: kindOf(entry) })),

  makeFolder(path, permissions = 0o750) {
    fs.mkdirSync(path, { recursive: true, mode: permissions });
  },

  rename: (from, to) => fs.renameSync(from, to),

  remove(path) {
    try {
      fs.unlinkSync(path);
    } catch (error) {
      if (errorCode(error) !== "ENOENT") throw error;
    }
  },

  async syncFolder(path) {
    const descriptor = fs.openSync(path, O_RDONLY);
    try {
      await syncDescriptor(descriptor);
    } catch (error) {
      // Some network and FUSE file systems cannot sync a folder.
      if (errorCode(error) !== "EINVAL" && errorCode(error) !== "ENOTSUP") throw error;
    } finally {
      fs.closeSync(descriptor);
    }
  },

  watch(folder, listener) {
    const watcher = fs.watch(folder, (type, name) =>
      listener(type === "change" ? "content" : "entry", name || undefined),
    );
    watcher.on("error", () => listener("entry", undefined));
    return () => watcher.close();
  },

  tryLock: tryLockFile,

  freeBytes(folder) {
    const { bavail, bsize, blocks } = fs.statfsSync(folder);
    // A file system with no size limit reports no blocks at all.
    return blocks === 0 ? Number.POSITIVE_INFINITY : bavail * bsize;
  },

  descriptorLimit() {
    const limits = attempt(() => fs.readFileSync("/proc/self/limits", "latin1")) ?? "";
    return Number(/^Max open files\s+(\d+)/m.exec(limits)?.[1] ?? 1024);
  },
};
