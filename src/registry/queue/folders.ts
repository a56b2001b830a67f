import { join } from "node:path";
import { makeFolderDurably } from "../../platform/disk.ts";
import type { InputContext } from "../../plugin/input.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";
import { listPages } from "./pages.ts";
import { positionPrefix } from "./positions.ts";

/** As `id-1f0c…`: whether the input has an `id`, and a digest of its key. Part of the stored format. */
function nameOfKey(key: string): string {
  const bytes = Buffer.from(key);
  const words = [1, 2].map((seed) => checksumBytes(viewOf(bytes), 0, bytes.length, seed) >>> 0);
  return `${key.startsWith("id:") ? "id" : "auto"}-${words.map((word) => word.toString(16).padStart(8, "0")).join("")}`;
}

export const queueNameOf = ({ type, key }: InputContext): string => `${type}-${nameOfKey(key)}`;

/** The queues that hold pages and belong to no input of the present config. */
function findOrphans({ disk, queue, wantedKeys }: InputContext): string[] {
  const wanted = [...wantedKeys()].map(nameOfKey);
  return disk
    .list(queue.folder)
    .filter(({ name, kind }) => kind === "folder" && !wanted.some((suffix) => name.endsWith(suffix)))
    .map(({ name }) => name)
    .filter((name) => listPages(disk, join(queue.folder, name)).length > 0)
    .sort();
}

/**
 * Makes sure of the input's folder. A new input takes over what one of its type has left, so that a change of
 * address strands nothing. Only a changed `id` starts afresh, as with files. It can be run again after a failure.
 */
export async function claimFolder(context: InputContext): Promise<void> {
  const { disk, store, log, queue, type, key } = context;
  const name = queueNameOf(context);
  const folder = join(queue.folder, name);
  await makeFolderDurably(disk, queue.folder, 0o700);
  const mayInherit = (other: string): boolean => other.startsWith(key.startsWith("id:") ? `${type}-auto-` : `${type}-`);
  const forebear = disk.stat(folder) ? undefined : findOrphans(context).find(mayInherit);
  if (forebear) {
    const oldKeys = store.keys(positionPrefix(forebear));
    for (const oldKey of oldKeys)
      store.set(oldKey.replace(positionPrefix(forebear), positionPrefix(name)), store.get(oldKey) ?? null);
    await store.durable();
    disk.rename(join(queue.folder, forebear), folder);
    for (const oldKey of oldKeys) store.delete(oldKey);
  }
  await makeFolderDurably(disk, folder, 0o700);
  for (const orphan of findOrphans(context))
    log.warnOnce(`the queue ${join(queue.folder, orphan)} may hold events, but no input of this config reads it`);
}
