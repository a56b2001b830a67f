import { join } from "node:path";
import type { Disk } from "../platform/disk.ts";
import { FolderWalk } from "../plugin/folder-walk.ts";
import { escapeGlob, Glob } from "../text/glob.ts";

/** The files that a path names, in order: itself, or those of a folder whose names fit `glob`, or its own glob. */
export function filesAt(disk: Disk, path: string, glob = "*"): string[] {
  const kind = disk.stat(path)?.kind;
  if (kind === "file") return [path];
  const matches = new FolderWalk(disk).expand(new Glob(kind ? join(escapeGlob(path), glob) : path));
  // Editors leave hidden files and backups beside the real ones.
  const paths = matches.map((match) => match.path).filter((found) => !/\/\.[^/]*$|~$/.test(found));
  return paths.filter((found) => disk.stat(found)?.kind === "file").sort();
}
