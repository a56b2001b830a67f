import type { Cancel } from "../platform/clock.ts";
import type { Value } from "../text/json.ts";
import type { Feed } from "./feed.ts";
import type { Interest, Inventory } from "./inventory.ts";
import type { Readiness } from "./processor.ts";
import type { Services } from "./services.ts";

const POLL_MS = 50;
/** The part of a file's wait after which the connection is doubted. */
const NUDGE_AFTER = 0.3;
const MAX_AWAITED = 4096;

const WATCHES = new WeakMap<object, Map<string, unknown>>();

/** The process's one watch of this name, however many inputs, outputs and providers use it. */
export function sharedWatch<Watch>(services: Services, name: string, create: () => Watch): Watch {
  const watches = WATCHES.get(services.store) ?? new Map<string, unknown>();
  WATCHES.set(services.store, watches);
  if (!watches.has(name)) watches.set(name, create());
  return watches.get(name) as Watch;
}

/** Keeps an inventory in step with a server while anything uses it, and holds the files that it does not yet cover. */
export abstract class MetadataWatch<Item extends Value> {
  readonly inventory: Inventory<Item>;
  /** Whether the server's first complete list has come. */
  isListed = false;
  /** Whether there is no server at all, so that nothing is worth waiting for. */
  isAbsent = false;
  protected readonly services: Services;
  protected feeds: Feed[] = [];
  readonly #source: string;
  #startedMs = 0;
  /** By what files are waiting for, oldest first. */
  readonly #awaited = new Map<string, { sinceMs: number; isGivenUp: boolean }>();

  constructor(services: Services, source: "kubernetes" | "docker", inventory: Inventory<Item>) {
    this.services = { ...services, log: services.log.named(source) };
    this.#source = source;
    this.inventory = inventory;
  }

  /** The watch runs until every use is cancelled. */
  use(interest: Interest): Cancel {
    const { interests } = this.inventory;
    if (interests.add(interest).size === 1) {
      this.expectList();
      this.inventory.open();
      this.connect();
    }
    return () => {
      if (!interests.delete(interest) || interests.size > 0) return;
      this.disconnect();
      this.inventory.close();
    };
  }

  /** What is on disk may be out of date, so it serves only once the first list is overdue. */
  awaitFirstList(limitMs: number): Readiness | undefined {
    if (this.isListed || this.isAbsent) return undefined;
    return this.services.clock.monotonicMs() - this.#startedMs < limitMs ? { waitMs: POLL_MS } : undefined;
  }

  /** Holds the files that need `key`, until `limitMs` after the first one asked. `onGiveUp` then runs once. */
  awaitKey(key: string, limitMs: number, onGiveUp?: () => void): Readiness | undefined {
    if (this.isAbsent) return undefined;
    const nowMs = this.services.clock.monotonicMs();
    const wait = this.#awaited.get(key) ?? { sinceMs: nowMs, isGivenUp: false };
    if (this.#awaited.set(key, wait).size > MAX_AWAITED) this.#awaited.delete(this.#awaited.keys().next().value ?? "");
    if (nowMs - wait.sinceMs < limitMs) {
      if (nowMs - wait.sinceMs > limitMs * NUDGE_AFTER) this.feeds[0]?.nudge();
      return { waitMs: POLL_MS };
    }
    if (!wait.isGivenUp) onGiveUp?.();
    wait.isGivenUp = true;
    return undefined;
  }

  /** The tag of events that ship without their metadata. */
  get missingTag(): string {
    return `${this.#source}_metadata_missing`;
  }

  reportMissing(path: string): void {
    const { log, metrics } = this.services;
    const help = "Containers whose files shipped without metadata, after waiting for it.";
    metrics.counter("tailrace_metadata_missing_total", help, { source: this.#source }).add(1);
    log.warnThrottled(
      "missing",
      `no metadata came for ${path}; its events are tagged ${this.missingTag} until it does`,
    );
  }

  protected expectList(): void {
    this.#startedMs = this.services.clock.monotonicMs();
    this.isListed = false;
  }

  /** Starts `feeds`, the one that fills the inventory first. */
  protected abstract connect(): void;

  protected disconnect(): void {
    for (const feed of this.feeds.splice(0)) feed.stop();
  }
}
