import { basename, dirname, join } from "node:path";
import type { Disk } from "../platform/disk.ts";

/** The files that a path names, in order: itself, or those of a folder whose names fit `glob`, or its own glob. */
export function filesAt(disk: Disk, path: string, glob = "*"): string[] {
  const kind = disk.stat(path)?.kind;
  if (kind === "file") return [path];
  const [folder, names] = kind ? [path, glob] : [dirname(path), basename(path)];
  if (disk.stat(folder)?.kind !== "folder") return [];
  const source = names
    .replace(/[$()+.\\^{|}]/g, "\\$&")
    .replaceAll("*", ".*")
    .replaceAll("?", ".");
  const pattern = new RegExp(`^(?!\\.)${source}$`);
  const paths = disk.list(folder).flatMap(({ name }) => (pattern.test(name) ? [join(folder, name)] : []));
  return paths.filter((entry) => disk.stat(entry)?.kind === "file").sort();
}
