import { basename, dirname, resolve } from "node:path";
import type { FileStat } from "../../platform/disk.ts";
import { isSystemError } from "../../platform/errors.ts";
import { childPath, FolderWalk } from "../../plugin/folder-walk.ts";
import { type Host, retryIfPassing } from "./host.ts";
import { parseRotatedName, S6_LIVE_NAME } from "./rotation-names.ts";
import { fileKey, type StreamRecord } from "./stream-record.ts";

/** A file, as one scan saw it. */
export interface Sighting {
  /** With links resolved. */
  readonly path: string;
  readonly stat: FileStat;
  /** The path that events would carry. */
  readonly name: string;
  /** The live file that it was rotated from, else its own path. */
  readonly origin: string;
  /** `matched` by a glob, a `rotated` or `maybe-rotated` generation of such a file, or a `stray` near a lost stream. */
  readonly role: "matched" | "rotated" | "maybe-rotated" | "stray";
}

/** What is on disk now that concerns one input: the globs' files, and their rotated generations. */
export class Survey {
  readonly walk: FolderWalk;
  /** By device and inode, so that a file with two names is seen once. */
  readonly sightings: Map<string, Sighting> = new Map();
  /** The folders to watch. */
  readonly folders: Set<string>;
  /** Why a matching path is not read. */
  readonly refusals: Map<string, string> = new Map();
  /** The real path of each live file, present or not, and the name that it goes by. */
  readonly origins: Map<string, string> = new Map();
  /** Paths that could not be looked at this time, but may be the next. */
  readonly unclearNames: Set<string> = new Set();
  readonly #host: Host;

  readonly #matched = new Map<string, FileStat>();

  constructor(host: Host, records: Iterable<StreamRecord>) {
    this.#host = host;
    this.walk = new FolderWalk(host.context.disk);
    for (const glob of host.settings.globs)
      for (const { path, isLink } of this.walk.expand(glob)) this.#match(path, isLink);
    this.folders = new Set(this.walk.visited);

    const { origins } = this;
    const elsewhere = new Map<string, string>();
    for (const { origin, name, place } of records) {
      if (!origins.has(origin)) origins.set(origin, name);
      if (place.path === origin || dirname(place.path) === dirname(origin)) continue;
      // As with logrotate's olddir: where one generation went, others may follow.
      elsewhere.set(childPath(dirname(place.path), basename(origin)), origin);
    }
    for (const path of [...origins.keys(), ...elsewhere.keys()]) this.folders.add(dirname(path));

    for (const [path, stat] of this.#matched) {
      const rotation = parseRotatedName(basename(path));
      const base = rotation?.isSure ? childPath(dirname(path), rotation.baseName) : path;
      this.#add({
        path,
        stat,
        name: this.origins.get(path) as string,
        origin: origins.has(base) || this.#wouldMatch(base, path) ? base : path,
        role: "matched",
      });
    }
    for (const folder of this.folders) this.#findRotated(folder, origins, elsewhere);
    for (const [path, error] of this.walk.failures) {
      host.context.log.warnOnce(`cannot look into ${path}: ${error.message}`);
      if (retryIfPassing(host, error)) this.unclearNames.add(path);
    }
  }

  /** Undefined unless it is a regular file. A failure is noted in the walk. */
  statFile(path: string): FileStat | undefined {
    try {
      const stat = this.#host.context.disk.stat(path);
      return stat?.kind === "file" ? stat : undefined;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      this.walk.failures.set(dirname(path), error);
      return undefined;
    }
  }

  #add(sighting: Sighting): void {
    const key = fileKey(sighting.stat);
    if (!this.sightings.has(key)) this.sightings.set(key, sighting);
  }

  #match(name: string, isLink: boolean): void {
    const { settings, context } = this.#host;
    if (!settings.allows(name)) {
      this.refusals.set(name, "exclude_files or include_files rules it out");
      return;
    }
    const refusal =
      isLink && !settings.followsLinks
        ? "it is a symbolic link; set symlinks: true to follow it"
        : this.#admit(name, isLink);
    if (!refusal) return;
    this.refusals.set(name, refusal);
    context.log.warnOnce(`not reading ${name}: ${refusal}`);
  }

  #admit(name: string, isLink: boolean): string | undefined {
    const { disk } = this.#host.context;
    try {
      const stat = disk.stat(name);
      if (!stat && !isLink) return undefined;
      if (!stat) {
        // Its target may be in the middle of a rotation.
        const target = resolve(dirname(name), disk.readLink(name));
        if (!this.origins.has(target)) this.origins.set(target, name);
        return "it is a link to nothing";
      }
      if (stat.kind !== "file") return stat.kind === "folder" ? "it is a folder" : "it is a pipe, socket or device";
      const path = isLink ? disk.realPath(name) : name;
      if (!this.origins.has(path)) this.origins.set(path, name);
      this.#matched.set(path, stat);
      return undefined;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (retryIfPassing(this.#host, error)) this.unclearNames.add(name);
      return error.message;
    }
  }

  #findRotated(folder: string, origins: ReadonlyMap<string, string>, elsewhere: ReadonlyMap<string, string>): void {
    for (const entry of this.walk.list(folder)) {
      const path = childPath(folder, entry.name);
      const rotation = entry.kind === "file" && !this.#matched.has(path) ? parseRotatedName(entry.name) : undefined;
      if (!rotation) continue;
      const base = childPath(folder, rotation.baseName);
      const known = origins.has(base) ? base : elsewhere.get(base);
      const origin = known ?? [base, path.replace(/\.gz$/, "")].find((candidate) => this.#wouldMatch(candidate, path));
      const stat = origin === undefined ? undefined : this.statFile(path);
      if (origin === undefined || !stat) continue;
      const role = rotation.isSure || !known ? "rotated" : "maybe-rotated";
      this.#add({ path, stat, name: origins.get(origin) ?? origin, origin, role });
    }
  }

  /** Whether `path` is `base` plus a suffix, for a `base` that is not there now but that we would read. */
  #wouldMatch(base: string, path: string): boolean {
    const { globs, allows } = this.#host.settings;
    return (
      base !== path &&
      (path.startsWith(base) || basename(base) === S6_LIVE_NAME) &&
      !this.refusals.has(path) &&
      globs.some((glob) => glob.matches(base)) &&
      allows(base)
    );
  }
}
