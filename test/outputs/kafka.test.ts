import { afterEach, describe, expect, spyOn, test } from "bun:test";
import { Event } from "../../src/event/event.ts";
import { FieldPath } from "../../src/event/field-path.ts";
import { hashFields } from "../../src/outputs/kafka/hash.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { crc32c } from "../../src/text/crc32c.ts";
import { numbered, pause, until, useHomes } from "../support/binary.ts";
import { MockKafka } from "../support/mock-kafka.ts";
import { failureOf, openOutput } from "../support/outputs.ts";

const makeHome = useHomes();
const makeOutput = (settings) => openOutput(makeHome(), "kafka", settings);
const mocks = [];
afterEach(() => {
  for (const mock of mocks.splice(0)) mock.stop();
});

const BASE = { hosts: "localhost", topic: "logs", "codec.format.string": "%{[message]}" };
const ROUND_ROBIN = { "partition.round_robin": null };

async function connected(settings = {}, leaders = [0]) {
  const mock = await MockKafka.start(2);
  mocks.push(mock);
  mock.leaders = leaders;
  const hosts = mock.brokers[0].host;
  return { mock, ...(await makeOutput({ ...BASE, hosts, "metadata.retry.backoff": "5ms", ...settings })) };
}

const partitionsOf = (mock, lines) => lines.map((line) => mock.stored.find(({ value }) => value === line).partition);

describe("faults", () => {
  test("when one leader moves, its messages follow it, and none is lost or sent twice", async () => {
    const { mock, send } = await connected(ROUND_ROBIN, [0, 1]);
    await send(["first"]);
    mock.leaders = [1, 1];
    expect(await send(numbered("line", 10))).toEqual({});
    expect(mock.values.toSorted()).toEqual(["first", ...numbered("line", 10)]);
  });

  test("a mute leader is named at the timeout, and the next send asks who leads now", async () => {
    const { mock, send } = await connected({ timeout: "400ms", key: "%{[message]}" }, [0, 1]);
    await send(["a", "b"]);
    mock.brokers[1].isMute = true;
    expect(await send(["a", "b"])).toEqual({
      retry: { indexes: [1], cause: `${mock.brokers[1].host}: no answer within 0.4s` },
    });
    expect(await failureOf(send(["b"]))).toContain("no answer within 0.4s");
    mock.leaders = [0, 0];
    expect(await send(["b"])).toEqual({});
  });

  test("metadata comes from any known broker once the configured one is gone", async () => {
    const { mock, send } = await connected();
    await send(["a"]);
    mock.brokers[0].server.close();
    mock.brokers[0].sockets[0].destroy();
    mock.leaders = [1];
    await failureOf(send(["b"]));
    expect(await send(["b"])).toEqual({});
    expect(mock.stored.at(-1)).toMatchObject({ broker: 1, value: "b" });
  });

  test("with required_acks 0, bytes that never left are not delivered", async () => {
    const { mock, send } = await connected({ required_acks: 0, compression: "none", timeout: "500ms" });
    await send(["a"]);
    mock.brokers[0].sockets[0].pause();
    const outcome = await send(Array(40).fill("x".repeat(900_000))).catch(() => ({ retry: { indexes: [39] } }));
    expect(outcome.retry.indexes).toContain(39);
  });

  test("an abort settles a send at once", async () => {
    const { mock, send } = await connected({ timeout: "1h" });
    mock.brokers[0].isMute = true;
    const controller = new AbortController();
    const sending = send(["a"], controller.signal);
    await until(() => mock.brokers[0].sockets.length > 0);
    controller.abort(new Error("too late"));
    expect(await failureOf(sending)).toContain("too late");
  });

  test.each(["HTTP/1.1 400 Bad Request\r\n", "\0\0\0\x01x", "\xff\xff\xff\xf0abcd"])("reply %j", async (reply) => {
    const { mock, send } = await connected({ timeout: "1s" });
    mock.brokers[0].isMute = true;
    mock.brokers[0].server.on("connection", (socket) => socket.once("data", () => socket.write(reply, "latin1")));
    expect(await failureOf(send(["a"]))).toContain("the reply is not Kafka's");
  });

  test("an error that is not the messages' fault drops nothing", async () => {
    const { mock, send } = await connected();
    mock.onBatch = () => 19;
    expect(await failureOf(send(["a", "b"]))).toContain("topic logs: NOT_ENOUGH_REPLICAS");
    expect(mock.produceRequests).toBe(1);
  });

  test("a broker's lower size limit is learned once", async () => {
    const { mock, send } = await connected({ compression: "none" });
    let refusals = 0;
    mock.onBatch = ({ bytes }) => (bytes.length > 3000 && ++refusals ? 10 : 0);
    const lines = numbered("x".repeat(200), 100);
    await send(lines);
    refusals = 0;
    await send(lines);
    expect([refusals, mock.values]).toEqual([0, [...lines, ...lines]]);
  });

  test("a missing topic waits, an invalid one is refused, and the rest flow", async () => {
    const { mock, send } = await connected({ topic: "%{[message]}" });
    mock.topicErrors = { missing: 3, colliding: 17 };
    expect(await send(["missing", "colliding", "fine"])).toEqual({
      retry: { indexes: [0], cause: expect.stringContaining("topic missing: UNKNOWN_TOPIC_OR_PARTITION") },
      refused: [{ index: 1, reason: expect.stringContaining("topic colliding: INVALID_TOPIC") }],
    });
    expect([mock.values, mock.metadataRequests]).toEqual([["fine"], 4]);
  });

  test("missing_topic_timeout ends the wait, until the topic is there", async () => {
    const { mock, send } = await connected({ missing_topic_timeout: "50ms" });
    mock.topicErrors = { logs: 29 };
    expect(await failureOf(send(["a"]))).toContain("TOPIC_AUTHORIZATION_FAILED");
    await pause(60);
    expect((await send(["a"])).refused).toHaveLength(1);
    mock.topicErrors = {};
    expect(await send(["b"])).toEqual({});
  });

  test("a throttled connection goes on, and an idle one sets no timers", async () => {
    const { mock, send } = await connected();
    mock.throttleMs = 30;
    await send(["a"]);
    mock.throttleMs = 0;
    await send(["b"]);
    const timers = spyOn(globalThis, "setTimeout");
    await Bun.sleep(100);
    const timerCount = timers.mock.calls.length;
    timers.mockRestore();
    expect([timerCount, mock.values]).toEqual([0, ["a", "b"]]);
  });

  test("a broker that is too old is named", async () => {
    const { mock, send } = await connected({ compression: "zstd" });
    mock.maxProduceVersion = 5;
    expect(await failureOf(send(["a"]))).toContain("zstd needs Kafka 2.1");
    mock.maxProduceVersion = 2;
    expect(await failureOf(send(["a"]))).toContain("no protocol version");
  });

  test("payloads that are sent together stay in order", async () => {
    const { mock, send } = await connected({ max_message_bytes: 200 });
    const lines = numbered("line", 60);
    await Promise.all([0, 20, 40].map((start) => send(lines.slice(start, start + 20))));
    expect(mock.values).toEqual(lines);
  });
});

describe("partitions", () => {
  test("round_robin goes on from one payload to the next, in groups", async () => {
    const { mock, send } = await connected({ "partition.round_robin.group_events": 2 }, [0, 0, 0]);
    const lines = numbered("line", 8);
    await send(lines.slice(0, 3));
    await send(lines.slice(3));
    const partitions = partitionsOf(mock, lines);
    expect(partitions).toEqual([0, 0, 1, 1, 2, 2, 3, 3].map((step) => (partitions[0] + step) % 3));
  });

  test.each([{ "partition.random": {} }, {}, { "partition.hash.hash": ["absent"] }])("%j spreads", async (settings) => {
    const { mock, send } = await connected(settings, [0, 1, 0]);
    await send(numbered("line", 200));
    expect(new Set(mock.stored.map(({ partition }) => partition)).size).toBe(3);
  });

  test("a key waits for its partition's leader, unless reachable_only is set", async () => {
    const strict = await connected({ key: "%{[message]}" }, [0, -1]);
    expect((await strict.send(["a", "b"])).retry).toMatchObject({ indexes: [1] });
    const lenient = await connected({ key: "%{[message]}", "partition.hash.reachable_only": true }, [0, -1]);
    expect(await lenient.send(["a", "b"])).toEqual({});
  });

  test("hash.hash joins its fields and passes over the key", async () => {
    const partition = { hash: { hash: ["host", "zone"], random: false } };
    const { mock, send, encode } = await connected({ key: "foobar", partition }, Array(7).fill(0));
    await send([{ message: "a", host: "web-1", zone: "eu" }]);
    expect(mock.stored[0].partition).toBe(3);
    expect(encode({ message: "a", host: "web-1" }).reason).toContain("lacks a field of partition.hash.hash");
  });

  // Worked out with Go's hash/fnv, encoding/binary and strconv.
  test.each([
    ["é€😀", 77785094],
    [42, 3990555855],
    [-1, 1823345245],
    [9007199254740993n, 2117125412],
    [true, 67918732],
    [0.1, 1350610566],
    [-2.5, 4105968223],
    [123456.7, 2339048993],
    [1234567.5, 3438168186],
    [0.00001234, 3211248638],
    [1e30, 3148478571],
    [1e300, 1974881417],
    [{ a: 1 }, undefined],
  ])("%p hashes as in Filebeat", (value, hash) => {
    expect(hashFields(Event.of({ value }), [FieldPath.dotted("value")])).toBe(hash);
  });
});

describe("items", () => {
  test("the stored format of version 1 is still sent, and anything else is refused", async () => {
    const { mock, output } = await connected();
    const items = [
      "1\tlogs\t5\t\t3\t\tk\ty\tid\tva\tlue",
      "2\tlogs\t5\t\t\t\t\tid\tx",
      "{}",
      "",
      "1\tlogs\t5\t\t99\t\t",
    ];
    const { refused } = await output.send(Batch.of(items), { signal: new AbortController().signal });
    expect([mock.values, refused.map(({ index }) => index)]).toEqual([["va\tlue"], [1, 2, 3, 4]]);
  });

  test("topics rules come before topic, and an event with no valid topic is refused", async () => {
    const topics = [{ topic: "Errors", "when.contains.message": "ERR" }];
    const { encode } = await makeOutput({ ...BASE, topic: "app-%{[app]}", topics });
    expect(encode({ message: "ERR", app: "a" })).toStartWith("1\tErrors\t");
    expect(encode({ message: "ok", app: "a" })).toStartWith("1\tapp-a\t");
    expect(encode("ok").reason).toStartWith("no topic");
    for (const app of ["a\tb", "a\n", "é", "x".repeat(250)]) {
      expect(encode({ message: "ok", app }).reason).toContain("is not a valid topic");
    }
  });

  test("CRC-32C gives its check value", () => {
    expect(crc32c(Buffer.from("123456789"))).toBe(0xe3069283);
  });
});

describe("settings", () => {
  test.each([
    [{ topic: null }, "set topic or topics"],
    [{ topic: "my logs" }, 'topic: "my logs" is not a valid topic'],
    [{ username: "me" }, "password must be set"],
    [{ "sasl.mechanism": "GSSAPI" }, "SCRAM-SHA-512"],
    [{ "kerberos.realm": "EXAMPLE" }, "kerberos: is not supported"],
    [{ partition: { hash: {}, random: {} } }, "only one of"],
    [{ "partition.sticky": {} }, "partition.sticky: expected hash, random or round_robin"],
    [{ required_acks: 2 }, "expected -1, 0 or 1"],
    [{ compression: "brotli" }, "zstd"],
  ])("%j is refused", async (settings, problem) => {
    expect(await failureOf(makeOutput({ ...BASE, ...settings }))).toContain(problem);
  });

  test("those with no effect are named", async () => {
    const idle = { version: "1.0.1", keep_alive: 0, bulk_flush_frequency: 0, channel_buffer_size: 1, max_retries: 3 };
    const { reports } = await makeOutput({ ...BASE, ...idle, "metadata.full": true, "kerberos.enabled": false });
    const named = reports.map((report) => report.match(/kafka\.(\S+): has no effect/)[1]);
    expect(named.toSorted()).toEqual([...Object.keys(idle), "metadata.full"].toSorted());
  });
});
