import { unlessAborted } from "../../net/deadline.ts";
import { type Address, formatAddress } from "../../net/socket.ts";
import { type Clock, sleep } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Payload, SendResult } from "../../plugin/output.ts";
import { describeErrorCode } from "./broker.ts";
import type { Cluster, Partition, Topic } from "./cluster.ts";
import { FAULTS, LEADER_NOT_AVAILABLE } from "./error-codes.ts";
import { type Message, MessageReader } from "./message.ts";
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
  readonly messages: readonly Message[];
}

const byIndex = (one: Message, other: Message): number => one.index - other.index;

/** One payload on its way. A message counts as delivered only when its own partition has answered for it. */
export class Delivery {
  readonly #producer: Producer;
  readonly #payload: Payload;
  readonly #bytes: Buffer;
  readonly #signal: AbortSignal;
  readonly #refused: { index: number; reason: string }[] = [];
  /** Whether each item was delivered or refused. */
  readonly #isSettled: Uint8Array;
  /** Worth another try as soon as the metadata is fresh. */
  #misrouted: (readonly Message[])[] = [];
  #cause = "";

  constructor(producer: Producer, payload: Payload, signal: AbortSignal) {
    this.#producer = producer;
    this.#payload = payload;
    this.#bytes = payload.bytes;
    this.#signal = signal;
    this.#isSettled = new Uint8Array(payload.count);
  }

  async run(): Promise<SendResult> {
    const { settings, clock } = this.#producer;
    const { retry } = settings.metadata;
    let messages = this.#readMessages();
    for (let round = 0; messages.length > 0 && round <= retry.max; round++) {
      try {
        if (round > 0) await unlessAborted(sleep(clock, retry.backoff), this.#signal);
        await this.#sendRound(messages);
      } catch (error) {
        this.#cause = errorMessage(error);
      }
      messages = this.#misrouted.splice(0).flat().sort(byIndex);
    }
    const indexes: number[] = [];
    for (let at = this.#isSettled.indexOf(0); at >= 0; at = this.#isSettled.indexOf(0, at + 1)) indexes.push(at);
    if (indexes.length > 0 && indexes.length === this.#payload.count) throw new Error(this.#cause);
    return {
      ...(indexes.length > 0 && { retry: { indexes, cause: this.#cause } }),
      ...(this.#refused.length > 0 && { refused: this.#refused.sort((one, other) => one.index - other.index) }),
    };
  }

  #readMessages(): Message[] {
    const { settings, writer } = this.#producer;
    const limitBytes = settings.max_message_bytes;
    const reader = new MessageReader(this.#payload);
    const messages: Message[] = [];
    for (let index = 0; index < this.#payload.count; index++) {
      const message = reader.read(index);
      const sizeBytes = message ? writer.sizeAlone(message) : 0;
      if (!message) this.#refuse(index, "the item was not written by this version's Kafka output");
      else if (sizeBytes <= limitBytes) messages.push(message);
      else this.#refuse(index, `the message has ${sizeBytes} bytes, and max_message_bytes is ${limitBytes}`);
    }
    return messages;
  }

  async #sendRound(messages: readonly Message[]): Promise<void> {
    const { cluster, writer } = this.#producer;
    const byTopic = Map.groupBy(messages, (message) => message.topic);
    // A broker takes one batch for each partition in a request, so a partition's nth run goes in the nth request.
    const requestsByLeader = new Map<string, { leader: Address; requests: Run[][] }>();
    for (const topic of await cluster.topics([...byTopic.keys()])) {
      for (const [{ id, leader }, share] of this.#partition(topic, byTopic.get(topic.name) as Message[])) {
        if (!leader) {
          this.#noteFault(topic, share, LEADER_NOT_AVAILABLE);
          continue;
        }
        const entry = requestsByLeader.get(formatAddress(leader)) ?? { leader, requests: [] };
        requestsByLeader.set(formatAddress(leader), entry);
        writer.split(share, topic.batchLimitBytes).forEach((run, nth) => {
          entry.requests[nth] ??= [];
          entry.requests[nth].push({ topic, partition: id, messages: run });
        });
      }
    }
    const sends = [...requestsByLeader.values()].flatMap(({ leader, requests }) =>
      requests.map((runs) => this.#sendRequest(leader, runs)),
    );
    await Promise.all(sends);
  }

  #partition(topic: Topic, messages: readonly Message[]): Map<Partition, Message[]> {
    const { partitions, partitioner, errorCode } = topic;
    if (errorCode !== 0 || partitions.length === 0) {
      this.#noteFault(topic, messages, errorCode || LEADER_NOT_AVAILABLE);
      return new Map();
    }
    return Map.groupBy(
      messages,
      (message) => partitions[partitioner(message, this.#bytes, partitions.length)] as Partition,
    );
  }

  /** Never rejects, so that nothing reads the payload once `run` has settled. */
  async #sendRequest(leader: Address, runs: readonly Run[]): Promise<void> {
    const { cluster, writer } = this.#producer;
    let codes: number[];
    try {
      this.#signal.throwIfAborted();
      const broker = await cluster.broker(leader);
      codes = await broker.produce(
        runs.map(({ topic, partition, messages }) => ({
          topic: topic.name,
          partition,
          batch: writer.write(messages, this.#bytes),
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
    const { topic, messages } = run;
    const fault = FAULTS[code];
    if (code === 0) {
      topic.missingSinceMs = undefined;
      for (const { index } of messages) this.#isSettled[index] = 1;
    } else if (messages.length > 1 && (fault === "too-large" || fault === "bad-record")) {
      // The broker refuses a batch whole, so halving finds the messages at fault.
      if (fault === "too-large") this.#lowerBatchLimit(run);
      const middle = messages.length >> 1;
      await this.#sendRequest(leader, [{ ...run, messages: messages.slice(0, middle) }]);
      await this.#sendRequest(leader, [{ ...run, messages: messages.slice(middle) }]);
    } else {
      this.#noteFault(topic, messages, code);
    }
  }

  /** Spares later batches the same refusal. */
  #lowerBatchLimit({ topic, messages }: Run): void {
    const refusedBytes = messages.reduce(
      (total, { valueStart, valueBytes, keyStart }) => total + valueStart + valueBytes - keyStart,
      0,
    );
    topic.batchLimitBytes = Math.min(topic.batchLimitBytes, refusedBytes / 2);
  }

  #noteFault(topic: Topic, messages: readonly Message[], code: number): void {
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
      for (const { index } of messages) this.#refuse(index, cause);
      return;
    }
    this.#cause = cause;
    if (fault === "leader-moved" || fault === "missing-topic") this.#misrouted.push(messages);
  }

  #refuse(index: number, reason: string): void {
    this.#isSettled[index] = 1;
    this.#refused.push({ index, reason });
  }
}
