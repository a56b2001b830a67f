import type { Cancel } from "../../platform/clock.ts";
import { attempt, errorCode, errorMessage } from "../../platform/errors.ts";
import type { Services } from "../../plugin/services.ts";
import { fileKey } from "./stream-record.ts";

export type OnChange = (folder: string, change: "content" | "entry", name: string | undefined) => void;

/** Change notifications for a set of folders. They only save time: scans and polls find whatever they miss. */
export class Watchers {
  readonly #services: Services;
  readonly #onChange: OnChange;
  readonly #watched = new Map<string, { readonly identity: string; readonly cancel: Cancel }>();

  constructor(services: Services, onChange: OnChange) {
    this.#services = services;
    this.#onChange = onChange;
  }

  /** True if a folder is newly watched, so that a change just before may have gone unseen. */
  reconcile(folders: ReadonlySet<string>): boolean {
    const { disk, log } = this.#services;
    for (const folder of this.#watched.keys()) if (!folders.has(folder)) this.#unwatch(folder);
    let hasAdded = false;
    for (const folder of folders) {
      const stat = attempt(() => disk.stat(folder) ?? null);
      if (stat === undefined && this.#watched.has(folder)) continue;
      // A folder that was deleted and made again needs a new watch, though it may have its old inode.
      const identity = stat ? `${fileKey(stat)} ${stat.bornMs}` : "";
      if (this.#watched.get(folder)?.identity === identity) continue;
      this.#unwatch(folder);
      if (!stat) continue;
      try {
        this.#watched.set(folder, {
          identity,
          cancel: disk.watch(folder, (change, name) => this.#onChange(folder, change, name)),
        });
        hasAdded = true;
      } catch (error) {
        const advice = "new lines there are found by polling (raise fs.inotify.max_user_watches to mend this)";
        if (errorCode(error) !== "ENOENT")
          log.warnThrottled("watch", `cannot watch ${folder}: ${errorMessage(error)}; ${advice}`);
      }
    }
    return hasAdded;
  }

  #unwatch(folder: string): void {
    this.#watched.get(folder)?.cancel();
    this.#watched.delete(folder);
  }
}
