import { expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { asText, numbered, pause } from "../support/binary.ts";
import { BulkSink, startHttpServer } from "../support/bulk-sink.ts";
import { notificationOf, s3Refusal } from "../support/mock-aws.ts";
import { deadLettersOf } from "../support/outputs.ts";
import { useQueues } from "./support.ts";

const setUp = useQueues();

async function setUpWithSink(input, output = {}) {
  const { home, aws, configure } = await setUp(input);
  const sink = await BulkSink.start(home);
  configure({ elasticsearch: sink.output({ bulk_max_size: 500 }), ...output });
  return { home, aws, sink };
}

test("keeps a message hidden until the last output has acknowledged, and a dead output delays no other", async () => {
  const { home, aws, sink } = await setUpWithSink({ visibility_timeout: "2s", number_of_workers: 2 }, { console: {} });
  sink.stall();
  const lines = numbered("line", 12 * 300);
  for (let index = 0; index < 12; index++) aws.put(`${index}`, asText(lines.slice(index * 300, index * 300 + 300)));
  const run = home.start(["-e"]);
  await run.until(() => aws.callsOf("ChangeMessageVisibility").length >= 36);
  expect(run.messages.sort()).toEqual(lines.sort());
  expect(aws.messages.map(({ receiveCount }) => receiveCount)).toEqual(Array(12).fill(1));
  sink.resume();
  await run.until(() => aws.messages.length === 0);
  expect(sink.messages.sort()).toEqual(lines);
});

test("takes no more messages than its workers can start on, and returns them on SIGTERM", async () => {
  const { home, aws, sink } = await setUpWithSink({ max_number_of_messages: 2 });
  sink.stall();
  for (const key of numbered("object", 6)) aws.put(key, asText(numbered(key, 5000)));
  const run = home.start(["-e"]);
  await run.until(() => sink.stalledCount > 0);
  await pause(300);
  expect(aws.messages.map(({ receiveCount }) => receiveCount)).toEqual([1, 1, 0, 0, 0, 0]);
  expect((await run.kill("SIGTERM")).exitCode).toBe(0);
  expect(aws.messages.filter(({ hiddenUntilMs }) => hiddenUntilMs <= Date.now())).toHaveLength(6);
});

const records = numbered("record", 6000).map((text) => JSON.stringify({ text }));
const traces = numbered("trace", 6000).map((text) => `${text}\n at one\n at two`);
for (const [name, input, content, expected] of [
  ["multiline events", { parsers: [{ multiline: { pattern: "^ ", match: "after" } }] }, asText(traces), traces],
  ["a JSON list", { expand_event_list_from_field: "Records" }, `{"Records":[${records}]}`, records],
]) {
  test(`after a kill it takes its message back at once, and resumes within ${name}`, async () => {
    const { home, aws, sink } = await setUpWithSink(input);
    aws.put("big", gzipSync(content));
    for (const goal of [1500, 3500]) {
      sink.onItem = () => void (sink.documents.size >= goal && sink.stall());
      const run = home.start(["-e", "-E", "filebeat.registry.flush=10ms"]);
      await run.until(() => sink.stalledCount > 0);
      await pause(500);
      await run.kill();
      expect(aws.messages).toHaveLength(1);
      sink.onItem = () => undefined;
      sink.resume();
      await pause(20);
    }
    await home.once();
    expect(sink.messages.sort()).toEqual(expected.toSorted());
    expect(sink.deliveries.length).toBeLessThan(expected.length + 3000);
    expect(aws.messages).toEqual([]);
  });
}

test("ids follow the bucket, key, version and offset, whatever the message or the instance", async () => {
  const { home, aws, sink } = await setUpWithSink();
  const deliver = async (key, headers) => {
    aws.put(key, "same\nsame\n", headers);
    await home.once(["--path.data", home.path(`data-${aws.calls.length}`)]);
    return sink.documents.size;
  };
  expect([await deliver("a"), await deliver("a"), await deliver("b")]).toEqual([2, 2, 4]);
  expect(await deliver("a", { "x-amz-version-id": "v2" })).toBe(6);
  // Two releases that share a queue must agree.
  expect(sink.deliveries[0].id).toBe("9vSOw7-py0obQHQgPFGp-0-3a7507a8");
});

test("a missing, forbidden or damaged object is tried again, then set aside, and spares its neighbours", async () => {
  const { home, aws } = await setUp({
    visibility_timeout: "1s",
    "sqs.max_receive_count": 2,
    file_selectors: [{ regex: "json", expand_event_list_from_field: "Records" }, { regex: "." }],
  });
  aws.store("good", "good\n");
  aws.send(notificationOf(["missing", "good"]));
  aws.put("forbidden", "secret\n");
  aws.put("cut", gzipSync("whole\npart").subarray(0, -8));
  aws.put("json", '{"Other":[1]}\n{"Records":[2]}');
  aws.send(notificationOf(["late"]));
  aws.onCall = ({ url }) => {
    if (aws.calls.filter((call) => call.url === "/logs/late").length === 2) aws.store("late", "late\n");
    return url.endsWith("forbidden") ? s3Refusal(403, "AccessDenied") : undefined;
  };
  const run = home.start(["-e"]);
  await run.untilLogged(/s3:\/\/logs\/late: GetObject: 404 NoSuchKey; its message returns/);
  await run.until(() => aws.messages.length === 0 && run.events.length >= 5);
  expect(run.messages.sort()).toEqual(["2", "good", "late", "part", "whole"]);
  expect(
    deadLettersOf(home)
      .map(({ reason }) => reason)
      .sort(),
  ).toEqual([
    expect.stringMatching(/logs\/cut: its gzip data is damaged/),
    expect.stringMatching(/logs\/forbidden: GetObject: 403 AccessDenied/),
    expect.stringMatching(/logs\/json: .* has no list "Records"/),
    expect.stringMatching(/logs\/missing: GetObject: 404 NoSuchKey/),
  ]);
});

test("an outage never uses up a message's tries", async () => {
  const { home, aws } = await setUp({ visibility_timeout: "1s", api_timeout: "500ms", "sqs.max_receive_count": 1 });
  aws.put("a", "kept\n");
  const faults = {
    ReceiveMessage: [{ status: 200, body: "<html>" }],
    GetObject: [s3Refusal(503, "SlowDown"), "hang", s3Refusal(400, "ExpiredToken")],
    DeleteMessage: [{ status: 500, body: {} }],
  };
  aws.onCall = ({ action }) => faults[action]?.shift();
  const run = home.start(["-e"]);
  await run.until(() => aws.messages.length === 0 && run.events.length > 0);
  expect(run.messages).toEqual(["kept"]);
  expect(deadLettersOf(home)).toEqual([]);
  expect(run.stderr).toMatch(
    /cannot receive from .* not in SQS's JSON protocol[\s\S]*ExpiredToken; its message returns/,
  );
});

test("a download picks up where its connection broke, unless the object was replaced", async () => {
  const { home, aws } = await setUp();
  const lines = numbered("line", 4000);
  aws.put("a", gzipSync(asText(lines)));
  aws.onCall = ({ action }) => (action === "GetObject" ? { cutAfter: 1000 } : undefined);
  expect((await home.once()).messages).toEqual(lines);
  expect(
    aws
      .callsOf("GetObject")
      .map(({ headers }) => headers.range)
      .slice(0, 3),
  ).toEqual([undefined, "bytes=1000-", "bytes=2000-"]);

  aws.put("b", "old 1\nold 2\n");
  aws.onCall = ({ action, headers }) => {
    if (headers.range) aws.store("b", "new 1\nnew 2\n");
    return action === "GetObject" ? { cutAfter: 8 } : undefined;
  };
  const run = await home.once(["-e"]);
  expect(run.messages).toEqual(["old 1"]);
  expect(run.stderr).toMatch(/replaced while it was read[\s\S]*1 tries failed/);
  expect(aws.messages).toHaveLength(1);
});

test("asks for the notified version, and does without where the policy forbids that", async () => {
  const { home, aws } = await setUp();
  aws.store("a", "text\n");
  aws.send(notificationOf([{ key: "a", versionId: "v+1" }]));
  aws.onCall = ({ url }) => (url.includes("?") ? s3Refusal(403, "AccessDenied") : undefined);
  expect((await home.once()).messages).toEqual(["text"]);
  expect(aws.callsOf("GetObject").map(({ url }) => url)).toEqual(["/logs/a?versionId=v%2B1", "/logs/a"]);
});

test("a message whose lease lapsed is not read twice, and goes by its newest receipt", async () => {
  const { home, aws, sink } = await setUpWithSink({ visibility_timeout: "1s" });
  sink.stall();
  aws.put("a", "text\n");
  aws.onCall = ({ action }) => (action === "ChangeMessageVisibility" ? { status: 503, body: {} } : undefined);
  const run = home.start(["-e"]);
  await run.until(() => aws.messages[0].receiveCount > 1 && sink.stalledCount > 0);
  sink.resume();
  await run.until(() => aws.messages.length === 0);
  expect(aws.callsOf("GetObject")).toHaveLength(1);
  expect(run.stderr).toContain("cannot keep a message");
});

test("a failed read is tried again for one output while a dead one holds the message", async () => {
  const { home, aws, configure } = await setUp({ visibility_timeout: "1s" });
  const dead = await startHttpServer(() => ({ status: 503 }));
  home.cleanUps.push(dead.stop);
  configure({ console: {}, elasticsearch: { hosts: [dead.url] } });
  aws.store("first", "first\n");
  aws.send(notificationOf(["first", "late"]));
  const run = home.start(["-e"]);
  await run.until(() => run.events.length > 0 && run.stderr.includes("NoSuchKey"));
  await pause(100);
  aws.store("late", "late\n");
  await run.until(() => run.events.length > 1);
  expect(run.messages).toEqual(["first", "late"]);
  expect(aws.messages).toHaveLength(1);
});
