import { Event, NO_OFFSET } from "../event/event.ts";
import type { JsonApi } from "../net/json-api.ts";
import { Feed, type Round } from "../plugin/feed.ts";
import type { Channel, InputContext, Outlet, Reader, SourceStatus } from "../plugin/input.ts";
import { type ApiEvent, type ClusterEvent, readClusterEvent } from "./cluster-event.ts";
import { type Collection, describeFailure, pathOf, Reflector } from "./reflector.ts";

/** Beyond this the watch pauses. The server is the queue. */
const MAX_QUEUED = 500;

/** A stored format. */
type Position = { version: 1; collection: string; resourceVersion: string };

/** An event, or a version that the position may move to once all before it is acknowledged. */
type Step = ClusterEvent | string;

/** Versions are whole numbers on every server that we know of. Where they are not, nothing is taken as sent. */
function isAtMost(version: string | undefined, limit: string | undefined): boolean {
  return /^\d+ \d+$/.test(`${version} ${limit}`) && BigInt(version as string) <= BigInt(limit as string);
}

/** One output's reader of the cluster's events. Its position is the version of the last change acknowledged. */
export class EventReader implements Reader {
  readonly #context: InputContext;
  readonly #outlet: Outlet;
  readonly #api: JsonApi;
  readonly #key: string;
  readonly #collectionName: string;
  readonly #channel: Channel;
  readonly #reflector: Reflector<ApiEvent>;
  readonly #feed: Feed;
  readonly #queue: Step[] = [];
  /** All events up to this version are delivered or on their way. */
  #takenVersion: string | undefined;
  readonly #skipsOlder: boolean;
  readonly #counts = { queued: 0, read: 0, acked: 0 };
  #unackedTurns = 0;
  #isListed = false;
  #problem: string | undefined;
  #isClosed = false;

  constructor(context: InputContext, outlet: Outlet, api: JsonApi, collection: Collection, skipsOlder: boolean) {
    this.#context = context;
    this.#outlet = outlet;
    this.#api = api;
    this.#skipsOlder = skipsOlder;
    this.#key = `kubernetes_events/${context.key}/${outlet.name}`;
    this.#collectionName = [pathOf(collection), ...Object.values(collection.query ?? {}).filter(Boolean)].join(" ");
    const stored = context.store.get(this.#key) as Position | undefined;
    this.#takenVersion = stored?.collection === this.#collectionName ? stored.resourceVersion : undefined;
    this.#channel = outlet.open({ id: `kubernetes_events/${context.key}`, fields: {}, memory: new Map() });
    this.#reflector = new Reflector<ApiEvent>(context, api, collection, {
      onItem: (item, from) => this.#onItem(item, from),
      onListed: (_uids, version) => {
        this.#isListed = true;
        this.#advance(version);
      },
      onProgress: (version) => this.#advance(version),
      onWatching: () => {
        this.#problem = undefined;
      },
      isFull: () => this.#queue.length >= MAX_QUEUED,
    });
    this.#reflector.version = this.#takenVersion;
    this.#feed = new Feed(
      context,
      "the Kubernetes watch of events",
      (round) => this.#follow(round),
      (error) => {
        this.#problem = describeFailure(context, "events", error);
        context.log.warnThrottled("events", this.#problem);
      },
    );
  }

  get hasUnacked(): boolean {
    return this.#unackedTurns > 0;
  }

  get isDrained(): boolean {
    return (this.#isListed || !this.#context.once) && this.#queue.length === 0 && !this.hasUnacked;
  }

  /** Its offsets count events since the start. */
  status(): SourceStatus {
    const { queued, read, acked } = this.#counts;
    const detail = acked < queued ? undefined : this.#problem && `for the API server (${this.#problem})`;
    const state = acked < queued ? "reading" : detail ? "waiting" : "idle";
    const offsets = { ackedOffset: acked, readOffset: read, sizeBytes: queued };
    return { name: this.#collectionName, output: this.#outlet.name, state, ...(detail && { detail }), ...offsets };
  }

  /** Takes no more. What has been read can still be acknowledged. */
  stop(): void {
    this.#feed.stop();
    this.#api.close();
    this.#queue.length = 0;
  }

  close(): void {
    this.#isClosed = true;
  }

  read(): boolean {
    const channel = this.#channel;
    if (this.#queue.length === 0 || this.#isClosed) return false;
    const waitMs = channel.begin(0);
    if (waitMs > 0) {
      this.#context.clock.after(waitMs, () => this.#outlet.wake(this));
      return false;
    }
    let version: string | undefined;
    let taken = 0;
    for (const step of this.#queue) {
      if (typeof step === "string") {
        version = step;
      } else {
        if (channel.isFull) break;
        const timeMs = step.timeMs ?? channel.readMs;
        channel.emit(new Event(step.id, timeMs, NO_OFFSET, channel.constants, step.fields, channel.memory));
        this.#counts.read++;
      }
      taken++;
    }
    this.#queue.splice(0, taken);
    const { read } = this.#counts;
    this.#unackedTurns++;
    channel.end(0, () => {
      this.#unackedTurns--;
      this.#counts.acked = read;
      if (version === undefined || this.#isClosed) return;
      const position: Position = { version: 1, collection: this.#collectionName, resourceVersion: version };
      this.#context.store.set(this.#key, position);
    });
    return this.#queue.length > 0;
  }

  async #follow(round: Round): Promise<void> {
    const taken = this.#takenVersion;
    // A watch from a version that the server has yet to reach would stay silent, and report no error.
    const latest = taken && (await this.#reflector.latestVersion(round));
    if (latest !== taken && isAtMost(latest, taken)) {
      this.#context.log.warn("the cluster's versions have gone back, as after a restore; sending all its events");
      [this.#takenVersion, this.#reflector.version] = ["0", undefined];
    }
    if (!this.#context.once) return this.#reflector.follow(round);
    await this.#reflector.list(round);
    this.#feed.stop();
  }

  #onItem(item: ApiEvent, from: "list" | "watch"): void {
    const isOld =
      this.#takenVersion === undefined
        ? this.#skipsOlder
        : isAtMost(item.metadata?.resourceVersion, this.#takenVersion);
    if (from === "list" && isOld) return;
    this.#counts.queued++;
    this.#queue.push(readClusterEvent(item));
    this.#outlet.wake(this);
  }

  /** A list is in no order of time, so the position moves only at its end. */
  #advance(version: string): void {
    this.#takenVersion = version;
    if (typeof this.#queue.at(-1) === "string") this.#queue.pop();
    this.#queue.push(version);
    this.#outlet.wake(this);
  }
}
