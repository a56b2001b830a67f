import { createServer } from "node:net";
import Decoder from "kafkajs/src/protocol/decoder.js";
import Encoder from "kafkajs/src/protocol/encoder.js";
import decodeBatch from "kafkajs/src/protocol/recordBatch/v0/decoder.js";

const API = { produce: 0, metadata: 3, versions: 18 };

function writeEach(encoder, items, write) {
  encoder.writeInt32(items.length);
  for (const item of items) write(item);
  return encoder;
}

/** Brokers for faults. Every topic has one partition for each of `leaders`, which are indexes of `brokers`, or -1. */
export class MockKafka {
  /** Each is `{ port, host, sockets, isMute }`. */
  brokers = [];
  leaders = [0];
  topicErrors = {};
  /** As `{ broker, topic, partition, value }`. */
  stored = [];
  produceRequests = 0;
  metadataRequests = 0;
  throttleMs = 0;
  maxProduceVersion = 7;
  /** May give an error code for a batch. */
  onBatch = () => 0;

  static async start(brokerCount = 1) {
    const mock = new MockKafka();
    for (let id = 0; id < brokerCount; id++) {
      const broker = { id, sockets: [], isMute: false };
      broker.server = createServer((socket) => mock.#accept(broker, socket));
      await new Promise((resolve) => broker.server.listen(0, "127.0.0.1", resolve));
      broker.port = broker.server.address().port;
      broker.host = `127.0.0.1:${broker.port}`;
      mock.brokers.push(broker);
    }
    return mock;
  }

  get values() {
    return this.stored.map(({ value }) => value);
  }

  #accept(broker, socket) {
    broker.sockets.push(socket);
    let unread = Buffer.alloc(0);
    let lastReply = Promise.resolve();
    socket.setNoDelay(true).on("error", () => {});
    socket.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      while (!broker.isMute && unread.length >= 4 && unread.length >= 4 + unread.readInt32BE(0)) {
        const request = new Decoder(unread.subarray(4, 4 + unread.readInt32BE(0)));
        unread = unread.subarray(4 + request.buffer.length);
        lastReply = lastReply.then(async () => socket.write(await this.#answer(broker, request)));
      }
    });
  }

  async #answer(broker, request) {
    const api = request.readInt16();
    request.readInt16();
    const reply = new Encoder().writeInt32(request.readInt32());
    request.readString();
    if (api === API.versions) {
      const newest = [
        [API.produce, this.maxProduceVersion],
        [API.metadata, 6],
      ];
      writeEach(reply.writeInt16(0), newest, ([key, max]) => reply.writeInt16(key).writeInt16(0).writeInt16(max));
    } else if (api === API.metadata) {
      this.#describe(request, reply);
    } else {
      await this.#store(broker, request, reply);
    }
    return new Encoder().writeBytes(reply.buffer).buffer;
  }

  #describe(request, reply) {
    this.metadataRequests++;
    writeEach(reply.writeInt32(0), this.brokers, ({ id, port }) =>
      reply.writeInt32(id).writeString("127.0.0.1").writeInt32(port).writeString(null),
    );
    const topics = request.readArray((decoder) => decoder.readString());
    writeEach(reply.writeString(null).writeInt32(0), topics, (topic) => {
      const errorCode = this.topicErrors[topic] ?? 0;
      reply.writeInt16(errorCode).writeString(topic).writeBoolean(false);
      writeEach(reply, errorCode ? [] : [...this.leaders.entries()].reverse(), ([partition, leader]) => {
        reply
          .writeInt16(leader < 0 ? 5 : 0)
          .writeInt32(partition)
          .writeInt32(leader);
        reply.writeInt32(0).writeInt32(0).writeInt32(0);
      });
    });
  }

  async #store(broker, request, reply) {
    this.produceRequests++;
    request.forward(8);
    const topicCount = request.readInt32();
    reply.writeInt32(topicCount);
    for (let topicsLeft = topicCount; topicsLeft > 0; topicsLeft--) {
      const topic = request.readString();
      const batches = request.readArray((decoder) => [decoder.readInt32(), decoder.readBytes()]);
      reply.writeString(topic).writeInt32(batches.length);
      for (const [partition, bytes] of batches) {
        const values = (await decodeBatch(new Decoder(bytes))).records.map(({ value }) => String(value));
        const code = this.leaders[partition] === broker.id ? this.onBatch({ partition, values, bytes }) : 6;
        if (code === 0) this.stored.push(...values.map((value) => ({ broker: broker.id, topic, partition, value })));
        reply.writeInt32(partition).writeInt16(code).writeInt64(0).writeInt64(-1).writeInt64(0);
      }
    }
    reply.writeInt32(this.throttleMs);
  }

  stop() {
    for (const { server, sockets } of this.brokers) {
      for (const socket of sockets) socket.destroy();
      server.close();
    }
  }
}
