import { unlessAborted } from "../../net/deadline.ts";
import { type Address, formatAddress } from "../../net/socket.ts";
import { type Clock, sleep } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Payload, SendResult } from "../../plugin/output.ts";
import { describeErrorCode } from "./broker.ts";
import type { Cluster, Partition, Topic } from "./cluster.ts";
import { FAULTS, LEADER_NOT_AVAILABLE } from "./error-codes.ts";
import type { Messages } from "./messages.ts";
import type { RecordBatchWriter } from "./record-batch.ts";
import type { Settings } from "./settings.ts";

export interface Producer {
  readonly settings: Settings;
  readonly cluster: Cluster;
  readonly writer: RecordBatchWriter;
  readonly clock: Clock;
}

/** The messages of one record batch. */
interface Run {
  readonly topic: Topic;
  readonly partition: number;
  readonly indexes: readonly number[];
}

/** One payload on its way. A message counts as delivered only when its own partition has answered for it. */
export class Delivery {
  readonly #producer: Producer;
  readonly #payload: Payload;
  readonly #messages: Messages;
  readonly #signal: AbortSignal;
  readonly #refused: { index: number; reason: string }[] = [];
  /** Whether each item was delivered or refused. */
  readonly #isSettled: Uint8Array;
  /** Worth another try as soon as the metadata is fresh. */
  #misrouted: (readonly number[])[] = [];
  #cause = "";

  constructor(producer: Producer, payload: Payload, messages: Messages, signal: AbortSignal) {
    this.#producer = producer;
    this.#payload = payload;
    this.#messages = messages;
    this.#signal = signal;
    this.#isSettled = new Uint8Array(payload.count);
  }

  async run(): Promise<SendResult> {
    const { settings, clock } = this.#producer;
    const { retry } = settings.metadata;
    let due = this.#readMessages();
    for (let round = 0; due.length > 0 && round <= retry.max; round++) {
      try {
        if (round > 0) await unlessAborted(sleep(clock, retry.backoff), this.#signal);
        await this.#sendRound(due);
      } catch (error) {
        this.#cause = errorMessage(error);
      }
      due = this.#misrouted
        .splice(0)
        .flat()
        .sort((one, other) => one - other);
    }
    const indexes: number[] = [];
    for (let at = this.#isSettled.indexOf(0); at >= 0; at = this.#isSettled.indexOf(0, at + 1)) indexes.push(at);
    if (indexes.length > 0 && indexes.length === this.#payload.count) throw new Error(this.#cause);
    return {
      ...(indexes.length > 0 && { retry: { indexes, cause: this.#cause } }),
      ...(this.#refused.length > 0 && { refused: this.#refused.sort((one, other) => one.index - other.index) }),
    };
  }

  /** The indexes of those that can be sent. */
  #readMessages(): readonly number[] {
    const { settings, writer } = this.#producer;
    const limitBytes = settings.max_message_bytes;
    const readable = this.#messages.load(this.#payload);
    if (readable.length < this.#payload.count) {
      for (const index of new Set(this.#isSettled.keys()).difference(new Set(readable))) {
        this.#refuse(index, "the item was not written by this version's Kafka output");
      }
    }
    const sizeOf = (index: number): number => writer.sizeAlone(this.#messages, index);
    const fits = (index: number): boolean => sizeOf(index) <= limitBytes;
    if (readable.every(fits)) return readable;
    for (const index of readable.filter((index) => !fits(index))) {
      this.#refuse(index, `the message has ${sizeOf(index)} bytes, and max_message_bytes is ${limitBytes}`);
    }
    return readable.filter(fits);
  }

  #groupByTopic(indexes: readonly number[]): ReadonlyMap<string, readonly number[]> {
    const messages = this.#messages;
    const first = messages.topic(indexes[0] as number);
    if (indexes.every((index) => messages.topic(index) === first)) return new Map([[first, indexes]]);
    return Map.groupBy(indexes, (index) => messages.topic(index));
  }

  async #sendRound(indexes: readonly number[]): Promise<void> {
    const { cluster, writer } = this.#producer;
    const byTopic = this.#groupByTopic(indexes);
    // A broker takes one batch for each partition in a request, so a partition's nth run goes in the nth request.
    const requestsByLeader = new Map<string, { leader: Address; requests: Run[][] }>();
    for (const topic of await cluster.topics([...byTopic.keys()])) {
      for (const [{ id, leader }, share] of this.#partition(topic, byTopic.get(topic.name) as number[])) {
        if (!leader) {
          this.#noteFault(topic, share, LEADER_NOT_AVAILABLE);
          continue;
        }
        const entry = requestsByLeader.get(formatAddress(leader)) ?? { leader, requests: [] };
        requestsByLeader.set(formatAddress(leader), entry);
        writer.split(this.#messages, share, topic.batchLimitBytes).forEach((run, nth) => {
          entry.requests[nth] ??= [];
          entry.requests[nth].push({ topic, partition: id, indexes: run });
        });
      }
    }
    const sends = [...requestsByLeader.values()].flatMap(({ leader, requests }) =>
      requests.map((runs) => this.#sendRequest(leader, runs)),
    );
    await Promise.all(sends);
  }

  #partition(topic: Topic, indexes: readonly number[]): [Partition, number[]][] {
    const { partitions, partitioner, errorCode } = topic;
    if (errorCode !== 0 || partitions.length === 0) {
      this.#noteFault(topic, indexes, errorCode || LEADER_NOT_AVAILABLE);
      return [];
    }
    const shares = partitions.map((): number[] => []);
    for (let at = 0; at < indexes.length; at++) {
      const index = indexes[at] as number;
      (shares[partitioner(this.#messages, index, shares.length)] as number[]).push(index);
    }
    return shares.flatMap((share, at) => (share.length > 0 ? [[partitions[at] as Partition, share]] : []));
  }

  /** Never rejects, so that nothing reads the payload once `run` has settled. */
  async #sendRequest(leader: Address, runs: readonly Run[]): Promise<void> {
    const { cluster, writer } = this.#producer;
    let codes: number[];
    try {
      this.#signal.throwIfAborted();
      const broker = await cluster.broker(leader);
      codes = await broker.produce(
        runs.map(({ topic, partition, indexes }) => ({
          topic: topic.name,
          partition,
          write: () => writer.write(this.#messages, indexes),
        })),
      );
    } catch (error) {
      this.#cause = `${formatAddress(leader)}: ${errorMessage(error)}`;
      cluster.noteFailure(leader);
      return;
    }
    await Promise.all(runs.map((run, at) => this.#noteAnswer(leader, run, codes[at] as number)));
  }

  async #noteAnswer(leader: Address, run: Run, code: number): Promise<void> {
    const { topic, indexes } = run;
    const fault = FAULTS[code];
    if (code === 0) {
      this.#noteDelivered(run);
    } else if (indexes.length > 1 && (fault === "too-large" || fault === "bad-record")) {
      // The broker refuses a batch whole, so halving finds the messages at fault.
      if (fault === "too-large") this.#lowerBatchLimit(run);
      const middle = indexes.length >> 1;
      await this.#sendRequest(leader, [{ ...run, indexes: indexes.slice(0, middle) }]);
      await this.#sendRequest(leader, [{ ...run, indexes: indexes.slice(middle) }]);
    } else {
      this.#noteFault(topic, indexes, code);
    }
  }

  #noteDelivered({ topic, indexes }: Run): void {
    topic.missingSinceMs = undefined;
    for (const index of indexes) this.#isSettled[index] = 1;
  }

  /** Spares later batches the same refusal. */
  #lowerBatchLimit({ topic, indexes }: Run): void {
    const refusedBytes = indexes.reduce((total, index) => total + this.#messages.spanBytes(index), 0);
    topic.batchLimitBytes = Math.min(topic.batchLimitBytes, refusedBytes / 2);
  }

  #noteFault(topic: Topic, indexes: readonly number[], code: number): void {
    const { settings, clock } = this.#producer;
    const fault = FAULTS[code];
    const cause = `topic ${topic.name}: ${describeErrorCode(code)}`;
    let isFinal = fault === "invalid-topic" || fault === "too-large" || fault === "bad-record";
    if (!isFinal) topic.freshUntilMs = 0;
    if (fault === "missing-topic" || fault === "forbidden-topic") {
      topic.missingSinceMs ??= clock.monotonicMs();
      const { missing_topic_timeout: limitMs } = settings;
      isFinal = limitMs > 0 && clock.monotonicMs() - topic.missingSinceMs >= limitMs;
    }
    if (isFinal) {
      for (const index of indexes) this.#refuse(index, cause);
      return;
    }
    this.#cause = cause;
    if (fault === "leader-moved" || fault === "missing-topic") this.#misrouted.push(indexes);
  }

  #refuse(index: number, reason: string): void {
    this.#isSettled[index] = 1;
    this.#refused.push({ index, reason });
  }
}
