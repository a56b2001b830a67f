import { afterAll, beforeAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { Event } from "../../src/event/event.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { numbered, pause, until, useHomes } from "../support/binary.ts";
import { makeAuthority } from "../support/certificates.ts";
import { failureOf, openOutput } from "../support/outputs.ts";
import { seeded } from "../support/random.ts";
import { KafkaCluster, LOGIN } from "./support/kafka.ts";

const makeHome = useHomes();
const makeOutput = (settings) => openOutput(makeHome(), "kafka", settings);
const kafka = new KafkaCluster();
beforeAll(() => kafka.start(1), 180_000);
afterAll(() => kafka.stop());

const outputTo = (topic, settings = {}, listener = "PLAIN") =>
  makeOutput({ hosts: [kafka.nodes[0].hosts[listener]], topic, ...settings });

/** Text that hardly compresses. */
function noise(random, length) {
  return Buffer.from(Array.from({ length }, () => random.int(35, 126))).toString();
}

test.each(["none", "gzip", "snappy", "lz4", "zstd"].entries().toArray())("codec %d, %s", async (id, compression) => {
  const topic = `codec-${compression}`;
  await kafka.createTopic(topic);
  const random = seeded(id);
  const shapes = () => noise(random, random.int(0, 300)).repeat(random.int(1, 4)) + "é€😀".repeat(random.int(0, 99));
  const lines = [...Array.from({ length: 2000 }, shapes), "x".repeat(300_000), noise(random, 200_000), ""];
  const { send } = await outputTo(topic, { compression, max_message_bytes: 400_000 });
  expect(await send(lines)).toEqual({});
  expect(await kafka.messages(topic)).toEqual(lines);
  const segment = readFileSync(kafka.home.path(`data-1/${topic}-0/00000000000000000000.log`));
  expect(segment.readInt16BE(21) & 7).toBe(id);
});

test("a record has the event's key, time and id, and the headers", async () => {
  await kafka.createTopic("record");
  const headers = ["a", "é"].map((value) => ({ key: "team", value }));
  const { output } = await outputTo("record", { key: "%{[user]}", headers, "codec.format.string": "%{[message]}" });
  const events = [
    Event.of({ message: "one\ttwo\n", user: "é\t1" }, "first", 1_700_000_000_123),
    Event.of({ message: "old", "@metadata": { _id: "my\tid" } }, "second", 5),
  ];
  const signal = new AbortController().signal;
  expect(await output.send(Batch.of(events.map(output.encoder.encode)), { signal })).toEqual({});
  const shared = ["team", "a", "team", "é", "tailrace-id"];
  expect(await kafka.read("record")).toMatchObject([
    { payload: "one\ttwo\n", key: "é\t1", ts: 1_700_000_000_123, headers: [...shared, "first"] },
    { payload: "old", key: null, ts: 5, headers: [...shared, "my\tid"] },
  ]);
});

test("keys land on Filebeat's partitions", async () => {
  await kafka.createTopic("keyed", { partitions: 7 });
  const { send } = await outputTo("keyed", { key: "%{[message]}" });
  // Worked out with Go's hash/fnv.
  const expected = { a: 3, foobar: 5, "user-42": 6, "é€😀": 2, "web-1eu": 3 };
  await send(Object.keys(expected));
  const records = await kafka.read("keyed");
  expect(Object.fromEntries(records.map(({ key, partition }) => [key, partition]))).toEqual(expected);
});

test.each([-1, 0, 1])("a new topic is created and filled evenly, with required_acks %d", async (acks) => {
  const topic = `created${acks}`;
  const settings = { required_acks: acks, "partition.round_robin": null, "metadata.retry.max": 40 };
  const { send } = await outputTo(topic, settings);
  await send(["first"]);
  await until(async () => (await kafka.partitionsOf(topic)).length === 3);
  expect(await send(numbered("line", 30))).toEqual({});
  const records = await until(async () => {
    const lines = (await kafka.read(topic)).filter(({ payload }) => payload.includes('"line '));
    return lines.length === 30 && lines;
  });
  expect(Object.values(Object.groupBy(records, ({ partition }) => partition)).map(({ length }) => length)).toEqual([
    10, 10, 10,
  ]);
});

test("a message is refused alone when it passes our limit, or the topic's lower one", async () => {
  await kafka.createTopic("small", { settings: ["max.message.bytes=5000"] });
  const random = seeded(1);
  const lines = Array.from({ length: 200 }, () => noise(random, 200));
  const { send } = await outputTo("small");
  const result = await send(lines.toSpliced(50, 0, "x".repeat(2_000_000), noise(random, 20_000)));
  expect(result).toEqual({
    refused: [
      { index: 50, reason: expect.stringContaining("max_message_bytes is 1000000") },
      { index: 51, reason: expect.stringContaining("topic small: MESSAGE_TOO_LARGE") },
    ],
  });
  expect(await kafka.messages("small")).toEqual(lines);
});

test("batches cut to max_message_bytes fit a topic with the same limit", async () => {
  await kafka.createTopic("exact", { settings: ["max.message.bytes=3000"] });
  const settings = { compression: "none", max_message_bytes: 3000, "codec.format.string": "%{[message]}" };
  const { send } = await outputTo("exact", settings);
  const { refused } = await send(Array.from({ length: 100 }, (_, index) => "x".repeat(2850 + index)));
  for (const { reason } of refused) expect(reason).toContain("max_message_bytes is 3000");
  expect(refused[0].reason).toContain("has 3001 bytes");
  expect(await kafka.read("exact")).toHaveLength(100 - refused.length);
});

test("records that the broker finds invalid are refused alone", async () => {
  await kafka.createTopic("compacted", { settings: ["cleanup.policy=compact"] });
  const { send } = await outputTo("compacted", { key: "%{[user]}" });
  const future = { message: "future", user: "c", "@timestamp": "2200-01-01T00:00:00Z" };
  const { refused } = await send([{ message: "a", user: "a" }, "keyless", future, { message: "b", user: "b" }]);
  expect(refused).toEqual([
    { index: 1, reason: expect.stringContaining("INVALID_RECORD") },
    { index: 2, reason: expect.stringContaining("INVALID_TIMESTAMP") },
  ]);
  expect((await kafka.messages("compacted")).sort()).toEqual(["a", "b"]);
});

test("a forbidden topic's events wait for the permission, and other topics flow", async () => {
  await kafka.createTopic("open");
  await kafka.createTopic("guarded");
  await kafka.command("forbid guarded");
  const { check } = await outputTo("guarded", LOGIN, "SASL");
  await until(async () => (await check()).at(-1).detail.includes("TOPIC_AUTHORIZATION_FAILED"));
  const { send } = await outputTo("%{[message]}", LOGIN, "SASL");
  expect(await send(["guarded", "open"])).toEqual({
    retry: { indexes: [0], cause: expect.stringContaining("topic guarded: TOPIC_AUTHORIZATION_FAILED") },
  });
  await kafka.command("permit guarded");
  await until(() => send(["guarded"]).catch(() => false));
  expect([await kafka.messages("open"), await kafka.messages("guarded")]).toEqual([["open"], ["guarded"]]);
});

test.each(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])("SASL %s", async (mechanism) => {
  await kafka.createTopic(mechanism);
  const right = await outputTo(mechanism, { ...LOGIN, sasl: { mechanism } }, "SASL");
  expect(await right.send(["a"])).toEqual({});
  const wrong = await outputTo(mechanism, { ...LOGIN, password: "hunter2", sasl: { mechanism } }, "SASL");
  const failure = await failureOf(wrong.send(["b"]));
  expect(failure).toMatch(/authentication failed/i);
  expect(failure).not.toContain("hunter2");
  expect((await wrong.check()).map((step) => step.ok)).toEqual([true, false]);
  expect(await kafka.messages(mechanism)).toEqual(["a"]);
});

test("SASL over TLS logs in again when its session runs out", async () => {
  await kafka.createTopic("session");
  const ssl = { certificate_authorities: [kafka.authority.cert] };
  const { send } = await outputTo("session", { ...LOGIN, "sasl.mechanism": "scram-sha-512", ssl }, "SECURE");
  expect(await send(["a"])).toEqual({});
  await pause(2100);
  expect(await Promise.all([send(["b"]), send(["c"])])).toEqual([{}, {}]);
  expect(await kafka.messages("session")).toEqual(["a", "b", "c"]);
});

test("TLS needs the right CA, host name and client certificate", async () => {
  await kafka.createTopic("tls");
  const { cert, key } = kafka.authority.issue(["client"]);
  const ssl = { certificate_authorities: [kafka.authority.cert], certificate: cert, key };
  const failureWith = async (settings) => failureOf((await outputTo("tls", settings, "TLS")).send(["b"]));
  expect(await (await outputTo("tls", { ssl }, "TLS")).send(["a"])).toEqual({});
  expect(await failureWith({ ssl: { ...ssl, certificate_authorities: [makeAuthority().cert] } })).toMatch(/cert/i);
  expect(await failureWith({ ssl, hosts: kafka.nodes[0].hosts.TLS.replace("127.0.0.1", "localhost") })).toMatch(
    /cert/i,
  );
  expect(await failureWith({ ssl: { ...ssl, certificate: "", key: "" } })).toStartWith(kafka.nodes[0].hosts.TLS);
  expect(await failureWith({})).toContain("does it need ssl?");
  expect(await kafka.messages("tls")).toEqual(["a"]);
});

test("a check creates no topic", async () => {
  const { check } = await outputTo("unborn");
  expect(await check()).toMatchObject([
    { name: `connect to ${kafka.host}`, ok: true },
    { name: `talk to ${kafka.host}`, ok: true },
    { name: "topic unborn", ok: true, detail: expect.stringContaining("does not exist yet") },
  ]);
  await kafka.createTopic("unborn", { partitions: 2 });
  expect((await check()).at(-1).detail).toBe("2 of 2 partitions have a leader");
});
