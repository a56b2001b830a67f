// The only module that touches kafkajs. It takes the connection, SASL and reply decoders, and leaves out the
// producer, whose retries can lose messages, keep to a dead leader, and encode records slowly.
import type { Socket } from "node:net";
import Connection from "kafkajs/src/network/connection.js";
import Encoder from "kafkajs/src/protocol/encoder.js";
import protocolErrors from "kafkajs/src/protocol/error.js";
import protocol, { type ApiName } from "kafkajs/src/protocol/requests/index.js";
import { unlessAborted } from "../../net/deadline.ts";
import { type Address, formatAddress } from "../../net/socket.ts";
import type { Clock } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Settings } from "./settings.ts";

export interface MetadataReply {
  readonly brokers: readonly (Address & { readonly nodeId: number })[];
  readonly topicMetadata: readonly {
    readonly topic: string;
    readonly topicErrorCode: number;
    readonly partitionMetadata: readonly { readonly partitionId: number; readonly leader: number }[];
  }[];
}

interface ProduceReply {
  readonly topics: readonly {
    readonly topicName: string;
    readonly partitions: readonly { readonly partition: number; readonly errorCode: number }[];
  }[];
}

interface VersionRange {
  readonly apiKey: number;
  readonly minVersion: number;
  readonly maxVersion: number;
}

export interface PartitionBatch {
  readonly topic: string;
  readonly partition: number;
  /** Gives the record batch, which is copied at once. */
  write(): Buffer;
}

/** The versions that we can speak. Record batches came with Produce 3, in Kafka 0.11. */
const PRODUCE: VersionRange = { apiKey: 0, minVersion: 3, maxVersion: 7 };
const METADATA: VersionRange = { apiKey: 3, minVersion: 4, maxVersion: 6 };
const FIRST_PRODUCE_WITH_ZSTD = 7;
const SASL_AUTHENTICATE_KEY = 36;
const MAX_REPLY_BYTES = 100 << 20;
const MAX_SPARE_FRAMES = 4;
const MAX_SPARE_FRAME_BYTES = 2 << 20;

/** Every failure reaches us as an error, and kafkajs's debug lines may quote what was sent. */
const SILENT_LOGGER = { namespace: () => SILENT_LOGGER, debug() {}, info() {}, warn() {}, error() {} };

/** Kafka's name and words for an error code. */
export function describeErrorCode(code: number): string {
  const { type, message } = protocolErrors.createErrorFromCode(code);
  return `${type} (${message})`;
}

/** One connection to one broker. Any failure closes it for good, so nothing waits on a dead socket twice. */
export class Broker {
  readonly name: string;
  readonly #socket: Socket;
  readonly #connection: Connection;
  readonly #settings: Settings;
  readonly #clock: Clock;
  readonly #closing = new AbortController();
  /** Buffers of requests that were answered. */
  readonly #spareFrames: Encoder[] = [];
  #produceVersion = 0;
  #metadataVersion = 0;

  /** Takes over an open socket. Call `greet` next. */
  constructor(address: Address, socket: Socket, settings: Settings, clock: Clock) {
    const { username, password } = settings;
    this.name = formatAddress(address);
    this.#socket = socket;
    this.#settings = settings;
    this.#clock = clock;
    socket.on("error", (error) => this.close(errorMessage(error)));
    for (const event of ["end", "close"]) socket.on(event, () => this.close("the broker closed the connection"));
    this.#connection = new Connection({
      ...address,
      clientId: settings.client_id,
      sasl: username === "" ? null : { mechanism: settings.sasl.mechanism, username, password },
      logger: SILENT_LOGGER,
      socketFactory({ onConnect }: { onConnect: () => void }) {
        queueMicrotask(onConnect);
        return socket;
      },
      connectionTimeout: 2 ** 31 - 1,
      // kafkajs would poll for late requests ten times a second, and then keep the socket.
      enforceRequestTimeout: false,
    });
    this.#stopIdleTimer();
    this.#guardReplies();
  }

  get isOpen(): boolean {
    return !this.#closing.signal.aborted;
  }

  /** Agrees on versions, and logs in. */
  greet(): Promise<void> {
    return this.#withinTimeout(async () => {
      await this.#connection.connect();
      const { apiVersions } = await this.#call<{ apiVersions: VersionRange[] }>("ApiVersions", 0, () => {});
      const offered = Object.fromEntries(apiVersions.map((range) => [range.apiKey, range]));
      const agree = (ours: VersionRange): number => {
        const theirs = offered[ours.apiKey];
        const version = Math.min(ours.maxVersion, theirs?.maxVersion ?? -1);
        if (theirs && version >= Math.max(ours.minVersion, theirs.minVersion)) return version;
        throw new Error("the broker speaks no protocol version that we do; Kafka 0.11 to 4 does");
      };
      this.#produceVersion = agree(PRODUCE);
      this.#metadataVersion = agree(METADATA);
      if (this.#settings.compression === "zstd" && this.#produceVersion < FIRST_PRODUCE_WITH_ZSTD) {
        throw new Error("compression: zstd needs Kafka 2.1 or later");
      }
      this.#connection.setVersions(offered);
      this.#connection.setSupportAuthenticationProtocol(SASL_AUTHENTICATE_KEY in offered);
      await this.#connection.authenticate();
      // With its fixed margin of 10 s, kafkajs would renew a short session at every request, which brokers refuse.
      this.#connection.reauthenticationThreshold = Math.floor(this.#connection.sessionLifetime.toNumber() / 8);
    });
  }

  metadata(topics: readonly string[], mayCreate: boolean): Promise<MetadataReply> {
    return this.#withinTimeout(async () => {
      await this.#connection.authenticate();
      return this.#call("Metadata", this.#metadataVersion, (body) => {
        body.writeInt32(topics.length);
        for (const topic of topics) body.writeString(topic);
        body.writeBoolean(mayCreate);
      });
    });
  }

  /** Takes at most one batch for each partition, and gives each one's error code. */
  produce(batches: readonly PartitionBatch[]): Promise<number[]> {
    const { required_acks: acks, broker_timeout: brokerTimeoutMs } = this.#settings;
    const writeBody = (body: Encoder): void => {
      const byTopic = Map.groupBy(batches, ({ topic }) => topic);
      body.writeString(null).writeInt16(acks);
      body.writeInt32(Math.min(Math.ceil(brokerTimeoutMs), 2 ** 31 - 1)).writeInt32(byTopic.size);
      for (const [topic, entries] of byTopic) {
        body.writeString(topic).writeInt32(entries.length);
        for (const { partition, write } of entries) body.writeInt32(partition).writeBytes(write());
      }
    };
    return this.#withinTimeout(async () => {
      await this.#connection.authenticate();
      const reply = await this.#call<ProduceReply>("Produce", this.#produceVersion, writeBody, acks !== 0);
      if (acks === 0) return batches.map(() => 0);
      const codes = new Map<string, number>();
      for (const { topicName, partitions } of reply.topics) {
        for (const { partition, errorCode } of partitions) codes.set(`${topicName} ${partition}`, errorCode);
      }
      return batches.map(({ topic, partition }) => {
        const code = codes.get(`${topic} ${partition}`);
        if (code === undefined) throw new Error(`the reply says nothing of partition ${partition} of ${topic}`);
        return code;
      });
    });
  }

  close(cause: string): void {
    if (!this.isOpen) return;
    const error = new Error(cause);
    this.#closing.abort(error);
    this.#connection.rejectRequests(error);
    this.#connection.requestQueue.destroy();
    this.#socket.destroy();
  }

  /** Unlike kafkajs's `send`, this copies a request no further, and does not throw at one partition's error. */
  async #call<Reply>(
    api: ApiName,
    version: number,
    writeBody: (body: Encoder) => void,
    awaitsReply = true,
  ): Promise<Reply> {
    this.#closing.signal.throwIfAborted();
    const { requestQueue } = this.#connection;
    const { request, response } = protocol.requests[api].protocol({ version })({});
    const correlationId = this.#connection.nextCorrelationId();
    const frame = this.#spareFrames.pop() ?? new Encoder();
    frame.offset = 4;
    frame.writeInt16(request.apiKey).writeInt16(version).writeInt32(correlationId);
    writeBody(frame.writeString(this.#settings.client_id));
    frame.buf.writeInt32BE(frame.offset - 4);
    const written = Promise.withResolvers<unknown>();
    const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) =>
      requestQueue.push({
        entry: { correlationId, resolve, reject },
        expectResponse: awaitsReply,
        sendRequest: () => this.#socket.write(frame.buffer, written.resolve),
      }),
    );
    // With no reply to wait for, this is all that holds reading back, and keeps a kill from losing unsent bytes.
    const writeError = await written.promise;
    if (writeError) throw writeError;
    if (frame.buf.length <= MAX_SPARE_FRAME_BYTES && this.#spareFrames.length < MAX_SPARE_FRAMES)
      this.#spareFrames.push(frame);
    const reply = awaitsReply ? await response.decode(payload) : {};
    requestQueue.maybeThrottle(reply.clientSideThrottleTime ?? 0);
    return reply as Reply;
  }

  async #withinTimeout<T>(action: () => Promise<T>): Promise<T> {
    const { timeout: timeoutMs } = this.#settings;
    const cancel = this.#clock.after(timeoutMs, () => this.close(`no answer within ${timeoutMs / 1000}s`));
    try {
      this.#closing.signal.throwIfAborted();
      return await unlessAborted(action(), this.#closing.signal);
    } catch (error) {
      this.close(errorMessage(error));
      throw error;
    } finally {
      cancel();
    }
  }

  /** kafkajs re-arms this timer with a negative delay for as long as the connection is idle. */
  #stopIdleTimer(): void {
    const queue = this.#connection.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => {
      if (queue.pending.length > 0 && this.isOpen) schedule();
    };
  }

  /** kafkajs would buffer a reply of any size, and throw from the socket's callback at a malformed one. */
  #guardReplies(): void {
    const connection = this.#connection;
    const processData = connection.processData.bind(connection);
    connection.processData = (chunk) => {
      try {
        processData(chunk);
        if (connection.bytesNeeded > MAX_REPLY_BYTES) throw new RangeError("too long");
      } catch {
        this.close("the reply is not Kafka's; is the port right, and does it need ssl?");
      }
    };
  }
}
