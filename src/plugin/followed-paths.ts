import type { Store } from "./services.ts";

export const STREAM_PREFIX = "stream/";

/** The paths, as events carry them, of the files that still exist or still have lines to deliver. */
export function followedPaths(store: Store): string[] {
  return store.keys(STREAM_PREFIX).map((key) => (store.get(key) as { name: string }).name);
}
