import { basename, dirname } from "node:path";
import { childPath } from "../../plugin/folder-walk.ts";
import { possibleBases } from "./rotation-names.ts";
import type { ScanState } from "./scan-state.ts";
import { fileKey, type StreamRecord } from "./stream-record.ts";
import type { Sighting } from "./survey.ts";

const MAX_SUBFOLDERS = 32;
const MAX_STATS_PER_FOLDER = 5000;

interface FolderIndex {
  readonly byBase: Map<string, string[]>;
  readonly subfolders: string[];
  readonly paths: string[];
  byInode?: Map<string, string>;
}

/** Finds the unclaimed files near a lost stream that its name or inode points to, whether or not a glob matches them. */
export class Neighbours {
  readonly #scan: ScanState;
  readonly #claimedPaths: ReadonlySet<string>;
  readonly #folders = new Map<string, FolderIndex>();

  constructor(scan: ScanState, claimedPaths: ReadonlySet<string>) {
    this.#scan = scan;
    this.#claimedPaths = claimedPaths;
  }

  /** `mayBeRenamed` also looks for its inode under any name at all. */
  of({ origin, place }: StreamRecord, mayBeRenamed: boolean): Sighting[] {
    const names = [basename(origin), basename(place.path)];
    const named = (folder: string): string[] => names.flatMap((name) => this.#index(folder).byBase.get(name) ?? []);
    const folders = [...new Set([dirname(origin), dirname(place.path)])];
    const near = folders.flatMap((folder) => [
      ...named(folder),
      ...(mayBeRenamed ? this.#withInode(folder, place.inode) : []),
    ]);
    const below = this.#index(dirname(origin)).subfolders.flatMap(named);
    // In another folder, a file that a glob matches is a log of its own, whatever its name.
    const isOwnLog = (sighting: Sighting): boolean =>
      sighting.role === "matched" && sighting.stat.inode !== place.inode;
    return [...this.#sight(near), ...this.#sight(below).filter((sighting) => !isOwnLog(sighting))];
  }

  #sight(paths: readonly string[]): Sighting[] {
    const { survey } = this.#scan;
    return [...new Set(paths)].flatMap((path): Sighting[] => {
      const stat = survey.statFile(path);
      if (!stat) {
        // It was listed a moment ago, so a rotation is under way.
        this.#scan.unclear.add(dirname(path));
        return [];
      }
      const seen = survey.sightings.get(fileKey(stat));
      return [{ name: path, origin: path, role: "stray", ...seen, path, stat }];
    });
  }

  #withInode(folder: string, inode: string): string[] {
    const index = this.#index(folder);
    index.byInode ??= new Map(
      index.paths.slice(0, MAX_STATS_PER_FOLDER).map((path) => [this.#scan.survey.statFile(path)?.inode ?? "", path]),
    );
    const path = index.byInode.get(inode);
    return path === undefined ? [] : [path];
  }

  #index(folder: string): FolderIndex {
    const known = this.#folders.get(folder);
    if (known) return known;
    const index: FolderIndex = { byBase: new Map(), subfolders: [], paths: [] };
    for (const { name, kind } of this.#scan.survey.walk.list(folder)) {
      const path = childPath(folder, name);
      if (kind === "folder" && index.subfolders.length < MAX_SUBFOLDERS) index.subfolders.push(path);
      if (kind !== "file" || this.#claimedPaths.has(path)) continue;
      index.paths.push(path);
      for (const base of possibleBases(name)) index.byBase.get(base)?.push(path) ?? index.byBase.set(base, [path]);
    }
    this.#folders.set(folder, index);
    return index;
  }
}
