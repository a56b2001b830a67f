import { dirname, join } from "node:path";
import { z } from "zod";
import type { Disk, DiskFile } from "../../platform/disk.ts";
import { attempt } from "../../platform/errors.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";

/** The end of what was written. The checksum of the bytes before it tells our file from another of that name. */
export const markSchema = z.object({
  path: z.string(),
  inode: z.string(),
  sizeBytes: z.number(),
  checksum: z.number(),
});
export type Mark = z.output<typeof markSchema>;

const CHECKED_BYTES = 1024;

function checksumBefore(file: DiskFile, sizeBytes: number): number {
  const tail = Buffer.alloc(Math.min(sizeBytes, CHECKED_BYTES));
  return checksumBytes(viewOf(tail), 0, file.read(tail, sizeBytes - tail.length));
}

export function markAt(file: DiskFile, path: string, sizeBytes: number): Mark {
  return { path, inode: file.stat().inode, sizeBytes, checksum: checksumBefore(file, sizeBytes) };
}

/** Opens `path` if it still holds what was written up to `mark`. It may hold more. */
export function openIfIntact(disk: Disk, path: string, mark: Mark): DiskFile | undefined {
  const stat = disk.stat(path);
  if (stat?.kind !== "file" || stat.sizeBytes < mark.sizeBytes) return undefined;
  // A file that was made read-only is no longer ours to write.
  const file = (stat.mode & 0o222) === 0 ? attempt(() => disk.open(path, "update")) : disk.open(path, "update");
  let isIntact = false;
  try {
    isIntact = file !== undefined && checksumBefore(file, mark.sizeBytes) === mark.checksum;
    return isIntact ? file : undefined;
  } finally {
    if (!isIntact) file?.close();
  }
}

/** Where the marked file went, if it was renamed within its folder. */
function renamedPath(disk: Disk, mark: Mark): string | undefined {
  const folder = dirname(mark.path);
  if (disk.stat(folder)?.kind !== "folder") return undefined;
  const paths = disk.list(folder).flatMap(({ name, kind }) => (kind === "file" ? [join(folder, name)] : []));
  return paths.find((path) => disk.stat(path)?.inode === mark.inode);
}

/** Undoes, durably, all that was written after `mark`: the rest of its file, and the files made since. */
export async function rollBack(disk: Disk, mark: Mark | null, laterPaths: readonly string[]): Promise<void> {
  for (const path of laterPaths) if (disk.stat(path)) disk.remove(path);
  for (const folder of new Set(laterPaths.map(dirname))) if (disk.stat(folder)) await disk.syncFolder(folder);
  if (!mark) return;
  const file = openIfIntact(disk, mark.path, mark) ?? openIfIntact(disk, renamedPath(disk, mark) ?? mark.path, mark);
  if (!file) return;
  try {
    // Even if there is nothing to cut: an earlier run may have cut it, and never got that onto the disk.
    file.truncate(mark.sizeBytes);
    await file.sync();
  } finally {
    file.close();
  }
}
