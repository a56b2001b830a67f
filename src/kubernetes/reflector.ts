import { withDeadline } from "../net/deadline.ts";
import { type JsonApi, objectsOf, type Query, Refusal } from "../net/json-api.ts";
import { JsonSplitter } from "../net/json-stream.ts";
import { sleep } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Round } from "../plugin/feed.ts";
import type { Services } from "../plugin/services.ts";

/** The server gives up on any request but a watch after a minute. */
export const REQUEST_LIMIT_MS = 65_000;
const PAGE_ITEMS = 500;
/** Each watch lasts between this and twice this, so that the nodes do not reconnect in step. */
const MIN_WATCH_SECONDS = 120;
const WATCH_SLACK_MS = 15_000;
const ROOM_POLL_MS = 25;

export interface ObjectMeta {
  readonly name?: string;
  readonly generateName?: string;
  readonly namespace?: string;
  readonly uid?: string;
  readonly resourceVersion?: string;
  readonly creationTimestamp?: string;
  readonly labels?: unknown;
  readonly annotations?: Record<string, string>;
  readonly ownerReferences?: readonly { kind?: string; name?: string; controller?: boolean }[];
}

export interface ApiObject {
  readonly metadata?: ObjectMeta;
}

type Change<Item> =
  | { readonly type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; readonly object?: Item }
  | { readonly type: "ERROR"; readonly object?: { code?: number; message?: string } };

export interface Collection {
  readonly resource: string;
  /** "" for all, or for a resource that has none. */
  readonly namespace?: string;
  readonly query?: Query;
}

export interface Observer<Item> {
  onItem(item: Item, from: "list" | "watch"): void;
  onDeleted?(item: Item): void;
  /** A list is complete, and held these. */
  onListed(uids: ReadonlySet<string>, version: string): void;
  /** Everything up to `version` has been told. */
  onProgress?(version: string): void;
  onWatching?(): void;
  /** Reading pauses, between pages and between changes, while this holds. */
  isFull?(): boolean;
}

export function pathOf({ resource, namespace }: Collection): string {
  return `/api/v1/${namespace ? `namespaces/${encodeURIComponent(namespace)}/` : ""}${resource}`;
}

/** Whether the server cannot go on from our version: it is too old, or etcd was restored to before it. */
function isVersionLost(error: unknown): boolean {
  return error instanceof Refusal && (error.status === 410 || /too large resource version/i.test(error.message));
}

/** Lists a collection, then watches it from the list's version, and lists again when that version has expired. */
export class Reflector<Item extends ApiObject> {
  /** Where the next watch starts. Undefined asks for a list first. */
  version: string | undefined;
  /** The server's cache spares etcd when all nodes start at once, but may lag, so it serves only one list. */
  mayListFromCache = false;
  readonly #services: Services;
  readonly #api: JsonApi;
  readonly #collection: Collection;
  readonly #observer: Observer<Item>;

  constructor(services: Services, api: JsonApi, collection: Collection, observer: Observer<Item>) {
    this.#services = services;
    this.#api = api;
    this.#collection = collection;
    this.#observer = observer;
  }

  /** One round of a Feed. */
  async follow(round: Round): Promise<void> {
    try {
      if (this.version === undefined) await this.list(round);
      round.isIdle = true;
      await this.#watch(round);
    } catch (error) {
      if (!isVersionLost(error)) throw error;
      this.#services.log.debug(`listing ${this.#collection.resource} again: ${errorMessage(error)}`);
      this.version = undefined;
    }
  }

  async list(round: Round): Promise<void> {
    const uids = new Set<string>();
    let page: { resourceVersion?: string; continue?: string } = {};
    do {
      await this.#room(round);
      const resourceVersion = this.mayListFromCache && !page.continue ? "0" : undefined;
      const query = { limit: `${PAGE_ITEMS}`, continue: page.continue, resourceVersion };
      const splitter = new JsonSplitter("{[");
      await withDeadline(this.#services.clock, REQUEST_LIMIT_MS, round.signal, async (signal) => {
        for await (const item of objectsOf<Item>(await this.#open("list", query, signal), splitter)) {
          uids.add(item.metadata?.uid ?? "");
          this.#observer.onItem(item, "list");
        }
      });
      page = (splitter.envelope as { metadata?: typeof page }).metadata ?? {};
    } while (page.continue);
    this.mayListFromCache = false;
    this.version = page.resourceVersion ?? "";
    this.#observer.onListed(uids, this.version);
  }

  async latestVersion(round: Round): Promise<string | undefined> {
    const page = await withDeadline(this.#services.clock, REQUEST_LIMIT_MS, round.signal, (signal) =>
      this.#api.get<ApiObject>(`${pathOf(this.#collection)}?limit=1`, signal),
    );
    return page.metadata?.resourceVersion;
  }

  async #watch(round: Round): Promise<void> {
    const { clock } = this.#services;
    const observer = this.#observer;
    await this.#room(round);
    const seconds = Math.floor(MIN_WATCH_SECONDS * (1 + clock.random()));
    const query = {
      watch: "true",
      allowWatchBookmarks: "true",
      resourceVersion: this.version,
      timeoutSeconds: `${seconds}`,
    };
    await withDeadline(clock, seconds * 1000 + WATCH_SLACK_MS, round.signal, async (signal) => {
      const body = await this.#open("watch", query, signal);
      observer.onWatching?.();
      for await (const change of objectsOf<Change<Item>>(body)) {
        if (change.type === "ERROR") throw new Refusal(change.object?.code ?? 500, change.object?.message ?? "");
        const { type, object } = change;
        if (!object?.metadata) throw new Error("the watch sent something that is not a change");
        if (type === "DELETED") observer.onDeleted?.(object);
        else if (type !== "BOOKMARK") observer.onItem(object, "watch");
        this.version = object.metadata.resourceVersion ?? this.version;
        observer.onProgress?.(this.version ?? "");
        if (observer.isFull?.()) await this.#room(round);
        if (signal.aborted) return;
      }
    });
  }

  async #room(round: Round): Promise<void> {
    for (round.beat(); this.#observer.isFull?.() && !round.signal.aborted; round.beat())
      await sleep(this.#services.clock, ROOM_POLL_MS);
  }

  #open(verb: "list" | "watch", query: Query, signal: AbortSignal): Promise<AsyncIterable<Buffer>> {
    const collection = this.#collection;
    const labels = { resource: collection.resource, verb };
    this.#services.metrics.counter("tailrace_kubernetes_requests_total", "Requests to the API server.", labels).add(1);
    return this.#api.open(pathOf(collection), { ...collection.query, ...query }, signal);
  }
}

export function isForbidden(error: unknown): boolean {
  return error instanceof Refusal && error.status === 403;
}

/** Counts a failed round, and words it. */
export function describeFailure({ metrics }: Services, resource: string, error: unknown): string {
  metrics.counter("tailrace_kubernetes_failures_total", "Lists and watches that failed.", { resource }).add(1);
  const advice = isForbidden(error) ? `; the service account needs list and watch on ${resource}` : "";
  return `cannot follow the cluster's ${resource}: ${errorMessage(error)}${advice}`;
}
