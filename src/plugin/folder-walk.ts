import type { Disk, FolderEntry } from "../platform/disk.ts";
import { errorCode, isSystemError } from "../platform/errors.ts";
import { ANY_FOLDERS, type Glob, matchesSegment } from "../text/glob.ts";

export interface GlobMatch {
  readonly path: string;
  readonly isLink: boolean;
}

export function childPath(folder: string, name: string): string {
  return folder === "/" ? `/${name}` : `${folder}/${name}`;
}

/** One look at the file system, in which each folder is listed once. */
export class FolderWalk {
  /** The folders in which a change could alter what was found. */
  readonly visited: Set<string> = new Set();
  readonly failures: Map<string, Error> = new Map();
  readonly #disk: Disk;
  readonly #listings = new Map<string, FolderEntry[]>();

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  /** Empty if the folder is missing or cannot be listed. */
  list(folder: string): readonly FolderEntry[] {
    let entries = this.#listings.get(folder);
    if (!entries) {
      entries = this.#guard(folder, () => this.#disk.list(folder)) ?? [];
      this.#listings.set(folder, entries);
    }
    return entries;
  }

  /** Whatever has a matching name, of any kind. */
  expand(glob: Glob): GlobMatch[] {
    const matches: GlobMatch[] = [];
    this.#descend(glob, "/", 0, 0, matches);
    return matches;
  }

  #descend(glob: Glob, folder: string, depth: number, levels: number, matches: GlobMatch[]): void {
    const segment = glob.segments[depth];
    const isLast = depth === glob.segments.length - 1;
    if (segment === undefined) return;
    if (typeof segment === "string") {
      const path = childPath(folder, segment);
      const stat = this.#guard(path, () => this.#disk.stat(path));
      const isLink = isLast && this.#disk.isLink(path);
      if (isLast || !stat) this.visited.add(folder);
      if (isLast && (stat || isLink)) matches.push({ path, isLink });
      if (!isLast && stat?.kind === "folder") this.#descend(glob, path, depth + 1, 0, matches);
      return;
    }
    this.visited.add(folder);
    if (segment === ANY_FOLDERS) this.#descend(glob, folder, depth + 1, 0, matches);
    for (const { name, kind } of this.list(folder)) {
      if (segment === ANY_FOLDERS ? levels >= glob.maxLevels : !matchesSegment(segment, name)) continue;
      const path = childPath(folder, name);
      if (isLast) matches.push({ path, isLink: kind === "link" });
      else if (!this.#isFolder(path, kind)) continue;
      else if (segment === ANY_FOLDERS) this.#descend(glob, path, depth, levels + 1, matches);
      else this.#descend(glob, path, depth + 1, 0, matches);
    }
  }

  #isFolder(path: string, kind: FolderEntry["kind"]): boolean {
    return kind === "folder" || (kind !== "file" && this.#guard(path, () => this.#disk.stat(path))?.kind === "folder");
  }

  #guard<T>(path: string, look: () => T): T | undefined {
    try {
      return look();
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (errorCode(error) !== "ENOENT" && errorCode(error) !== "ENOTDIR") this.failures.set(path, error);
      return undefined;
    }
  }
}
