import { type Address, formatAddress } from "../../net/socket.ts";
import type { Clock } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { TcpDialer } from "../tcp-dialer.ts";
import { Broker, type MetadataReply } from "./broker.ts";
import { createPartitioner, type Partitioner } from "./partitioner.ts";
import type { Settings } from "./settings.ts";

export interface Partition {
  readonly id: number;
  readonly leader: Address | undefined;
}

/** What is known of a topic. */
export interface Topic {
  readonly name: string;
  readonly partitioner: Partitioner;
  /** Of the last look-up; 0 if it found the topic. */
  errorCode: number;
  /** Those to choose from, in order. */
  partitions: readonly Partition[];
  freshUntilMs: number;
  /** Falls below `max_message_bytes` when the broker turns out to take less. */
  batchLimitBytes: number;
  /** Since when the topic has been missing or forbidden. */
  missingSinceMs: number | undefined;
}

/** Topics named by the date or by a field come and go. */
const MAX_TOPICS = 4096;
const LEADERLESS_REFRESH_MS = 10_000;

/** The brokers, the connections to them, and who leads each partition. */
export class Cluster {
  readonly #settings: Settings;
  readonly #dialer: TcpDialer;
  readonly #clock: Clock;
  readonly #topics = new Map<string, Topic>();
  readonly #brokers = new Map<string, Broker>();
  readonly #connections = new Map<string, Promise<Broker>>();
  /** Whom to ask for metadata, the likeliest to answer first. */
  #informants: readonly Address[];
  #lastLookUp: Promise<unknown> = Promise.resolve();
  #dropping = new AbortController();

  constructor(settings: Settings, dialer: TcpDialer, clock: Clock) {
    this.#settings = settings;
    this.#dialer = dialer;
    this.#clock = clock;
    const start = Math.floor(clock.random() * settings.hosts.length);
    this.#informants = [...settings.hosts.slice(start), ...settings.hosts.slice(0, start)];
  }

  /** Calls take turns, so that a later payload never overtakes one that waits for metadata. */
  topics(names: readonly string[]): Promise<Topic[]> {
    const { signal } = this.#dropping;
    const lookUp = this.#lastLookUp.then(() => this.#lookUp(names, signal));
    this.#lastLookUp = lookUp.catch(() => {});
    return lookUp;
  }

  /** The open connection, or a new one. */
  broker(address: Address): Promise<Broker> {
    const name = formatAddress(address);
    const known = this.#connections.get(name);
    if (known && this.#brokers.get(name)?.isOpen !== false) return known;
    this.#brokers.delete(name);
    const connecting = this.#connect(address);
    this.#connections.set(name, connecting);
    connecting.catch(() => {
      if (this.#connections.get(name) === connecting) this.#connections.delete(name);
    });
    return connecting;
  }

  /** A broker that failed may lead nothing any more, and is the last to be asked about it. */
  noteFailure(address: Address): void {
    const name = formatAddress(address);
    this.#informants = this.#informants.toSorted(
      (one, other) => Number(formatAddress(one) === name) - Number(formatAddress(other) === name),
    );
    for (const topic of this.#topics.values()) topic.freshUntilMs = 0;
  }

  /** Fails all that is under way. Later calls connect again. */
  dropConnections(cause: string): void {
    this.#dropping.abort(new Error(cause));
    this.#dropping = new AbortController();
    for (const broker of this.#brokers.values()) broker.close(cause);
    this.#brokers.clear();
    this.#connections.clear();
  }

  async #connect(address: Address): Promise<Broker> {
    const socket = await this.#dialer.open(address, this.#dropping.signal);
    const broker = new Broker(address, socket, this.#settings, this.#clock);
    this.#brokers.set(broker.name, broker);
    await broker.greet();
    return broker;
  }

  async #lookUp(names: readonly string[], signal: AbortSignal): Promise<Topic[]> {
    const topics = names.map((name) => this.#topic(name));
    const nowMs = this.#clock.monotonicMs();
    const stale = new Map(topics.filter((topic) => topic.freshUntilMs <= nowMs).map((topic) => [topic.name, topic]));
    if (stale.size === 0) return topics;
    const causes: string[] = [];
    for (const address of this.#informants) {
      signal.throwIfAborted();
      try {
        this.#learn(await (await this.broker(address)).metadata([...stale.keys()], true), stale, address);
        return topics;
      } catch (error) {
        causes.push(`${formatAddress(address)}: ${errorMessage(error)}`);
        this.noteFailure(address);
      }
    }
    throw new Error(causes.join("; "));
  }

  #topic(name: string): Topic {
    const topic = this.#topics.get(name) ?? {
      name,
      partitioner: createPartitioner(this.#settings.partition, this.#clock),
      errorCode: 0,
      partitions: [],
      freshUntilMs: 0,
      batchLimitBytes: this.#settings.max_message_bytes,
      missingSinceMs: undefined,
    };
    this.#topics.delete(name);
    if (this.#topics.size >= MAX_TOPICS) this.#topics.delete(this.#topics.keys().next().value as string);
    this.#topics.set(name, topic);
    return topic;
  }

  #learn(reply: MetadataReply, asked: ReadonlyMap<string, Topic>, informant: Address): void {
    const { hosts, partition, metadata } = this.#settings;
    const addresses = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    const informants = [informant, ...addresses.values(), ...hosts];
    this.#informants = [...new Map(informants.map((address) => [formatAddress(address), address])).values()];
    const freshUntilMs = this.#clock.monotonicMs() + (metadata.refresh_frequency || Number.POSITIVE_INFINITY);
    for (const { topic: name, topicErrorCode, partitionMetadata } of reply.topicMetadata) {
      const topic = asked.get(name);
      if (!topic) continue;
      const all = partitionMetadata
        .map(({ partitionId, leader }) => ({ id: partitionId, leader: addresses.get(leader) }))
        .sort((one, other) => one.id - other.id);
      const led = all.filter(({ leader }) => leader);
      topic.errorCode = topicErrorCode;
      topic.partitions = partition.reachableOnly ? led : all;
      // A partition that is passed over is looked for again soon.
      topic.freshUntilMs =
        led.length < all.length
          ? Math.min(freshUntilMs, this.#clock.monotonicMs() + LEADERLESS_REFRESH_MS)
          : freshUntilMs;
    }
  }
}
