import { type Cancel, every } from "../platform/clock.ts";
import { stringifyJson, type Value } from "../text/json.ts";
import { followedPaths } from "./followed-paths.ts";
import type { Services } from "./services.ts";

const PREFIX = "metadata/";
const FORMAT_VERSION = 1;
const SWEEP_MS = 1000;
/** By then every inventory of this config has been opened. */
const ORPHAN_AGE_MS = 10 * 60_000;
export const CONTAINER_ID = /(?<![0-9a-f])[0-9a-f]{64}(?![0-9a-f])/g;

/** A stored format. */
type Stored<Item> = { version: number; item: Item; goneMs?: number };

export interface Entry<Item> {
  readonly id: string;
  readonly item: Item;
  /** Differs between entries, and whenever `item` does. */
  readonly revision: number;
  /** When the server was found not to have it any more. */
  readonly goneMs: number | undefined;
}

/** What a user of an inventory asks of it. */
export interface Interest {
  /** How long an entry is kept after it has gone, whether or not a file names it. */
  readonly keepMs: number;
  holds?(id: string): boolean;
  onChange?(): void;
}

/** The key for a name that a path may mention. Users choose names, so they must not be able to shadow an id. */
export function nameKey(name: string): string {
  return `name ${name}`;
}

const OPEN_PREFIXES = new WeakMap<object, Set<string>>();

/** The pods or containers that a server told of. Each is kept on disk, and outlives its end while a file names it. */
export class Inventory<Item extends Value> {
  readonly entries = new Map<string, Entry<Item>>();
  readonly interests = new Set<Interest>();
  /** Grows with every change. */
  revision = 0;
  readonly #services: Services;
  readonly #prefix: string;
  readonly #indexer: { keysOf(item: Item): string[] };
  /** Names and addresses are used again, so a key can lead to several ids. The newest is last. */
  readonly #idsByKey = new Map<string, string[]>();
  #openedMs = 0;
  #hasSweptOrphans = false;
  #cancelSweep: Cancel | undefined;

  constructor(services: Services, name: string, keysOf: (item: Item) => string[]) {
    this.#services = services;
    this.#prefix = `${PREFIX}${encodeURIComponent(name)}/`;
    this.#indexer = { keysOf };
  }

  open(): void {
    const { store, clock } = this.#services;
    OPEN_PREFIXES.set(store, (OPEN_PREFIXES.get(store) ?? new Set<string>()).add(this.#prefix));
    const records = store.keys(this.#prefix).map((key) => ({ key, ...(store.get(key) as Stored<Item>) }));
    for (const { key, version, item, goneMs } of records.sort((a, b) => (a.goneMs ?? 0) - (b.goneMs ?? 0))) {
      if (version === FORMAT_VERSION) this.#enter(key.slice(this.#prefix.length), item, goneMs);
    }
    this.#openedMs = clock.monotonicMs();
    this.#cancelSweep = every(clock, SWEEP_MS, () => this.#sweep());
  }

  close(): void {
    this.#cancelSweep?.();
  }

  /** What has this key now, else what had it last. */
  find(key: string): Entry<Item> | undefined {
    const entries = this.#idsByKey.get(key)?.map((id) => this.entries.get(id) as Entry<Item>);
    return entries?.findLast((entry) => entry.goneMs === undefined) ?? entries?.at(-1);
  }

  put(id: string, item: Item): void {
    const known = this.entries.get(id);
    if (known && known.goneMs === undefined && stringifyJson(known.item) === stringifyJson(item)) return;
    this.#save(this.#enter(id, item, undefined));
  }

  markGone(id: string): void {
    const known = this.entries.get(id);
    if (!known || known.goneMs !== undefined) return;
    const entry = { ...known, goneMs: this.#services.clock.nowMs() };
    this.entries.set(id, entry);
    this.#save(entry);
  }

  /** After a complete list. */
  markGoneExcept(ids: ReadonlySet<string>): void {
    for (const id of this.entries.keys()) if (!ids.has(id)) this.markGone(id);
  }

  #enter(id: string, item: Item, goneMs: number | undefined): Entry<Item> {
    this.#unindex(id);
    const entry = { id, item, goneMs, revision: ++this.revision };
    this.entries.set(id, entry);
    for (const key of new Set(this.#indexer.keysOf(item)))
      this.#idsByKey.set(key, [...(this.#idsByKey.get(key) ?? []), id]);
    return entry;
  }

  #unindex(id: string): void {
    const known = this.entries.get(id);
    for (const key of known ? this.#indexer.keysOf(known.item) : []) {
      const others = this.#idsByKey.get(key)?.filter((other) => other !== id) ?? [];
      if (others.length > 0) this.#idsByKey.set(key, others);
      else this.#idsByKey.delete(key);
    }
  }

  #save({ id, item, goneMs }: Entry<Item>): void {
    const stored: Stored<Item> = { version: FORMAT_VERSION, item, ...(goneMs !== undefined && { goneMs }) };
    this.#services.store.set(this.#prefix + id, stored);
    for (const interest of this.interests) interest.onChange?.();
  }

  #sweep(): void {
    const { store, clock } = this.#services;
    const interests = [...this.interests];
    const keepMs = Math.max(0, ...interests.map((interest) => interest.keepMs));
    const openMs = clock.monotonicMs() - this.#openedMs;
    if (openMs > ORPHAN_AGE_MS && !this.#hasSweptOrphans) this.#sweepOrphans();
    // Files that appeared while we were down get the same time to be found.
    if (openMs < keepMs) return;
    const due = [...this.entries.values()].filter(
      ({ id, goneMs }) =>
        goneMs !== undefined &&
        Math.abs(clock.nowMs() - goneMs) >= keepMs &&
        !interests.some((interest) => interest.holds?.(id)),
    );
    if (due.length === 0) return;
    const words = followedPaths(store).flatMap((path) => [...path.split(/[/_]/), ...(path.match(CONTAINER_ID) ?? [])]);
    const needed = new Set([...new Set(words)].flatMap((word) => [this.find(word), this.find(nameKey(word))]));
    for (const entry of due.filter((each) => !needed.has(each))) {
      this.#unindex(entry.id);
      this.entries.delete(entry.id);
      store.delete(this.#prefix + entry.id);
    }
  }

  /** Drops what was kept for a node, namespace or engine that is no longer in the config. */
  #sweepOrphans(): void {
    const { store } = this.#services;
    const prefixes = [...(OPEN_PREFIXES.get(store) ?? [])];
    for (const key of store.keys(PREFIX)) if (!prefixes.some((prefix) => key.startsWith(prefix))) store.delete(key);
    this.#hasSweptOrphans = true;
  }
}
