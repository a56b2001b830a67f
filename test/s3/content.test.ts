import { expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { UNDER_DENO } from "../services/support/growing-log.ts";
import { asText, numbered } from "../support/binary.ts";
import { notificationOf } from "../support/mock-aws.ts";
import { deadLettersOf } from "../support/outputs.ts";
import { useQueues } from "./support.ts";

const setUp = useQueues();
const messagesOf = (run, key) =>
  run.events.filter(({ aws }) => aws.s3.object.key === key).map(({ message }) => message);

test("gives Filebeat's fields, and takes the common options", async () => {
  const { home, aws } = await setUp({
    type: "s3",
    tags: ["cloud"],
    fields: { team: "a" },
    include_s3_metadata: ["X-Amz-Meta-Owner"],
    processors: [{ drop_event: { "when.equals.message": "noise" } }],
  });
  aws.put("a b/ü=1+.log", "one\r\nnoise\n\nlast", { "x-amz-meta-owner": "ops" });
  const { events } = await home.once();
  expect(events.map(({ message, log }) => [message, log.offset])).toEqual([
    ["one", 0],
    ["last", 12],
  ]);
  expect(events[0]).toMatchObject({ input: { type: "s3" }, tags: ["cloud"], fields: { team: "a" } });
  expect(events[0].log.file.path).toBe(`${aws.url}/logs/a%20b/%C3%BC%3D1%2B.log`);
  expect(events[0].cloud).toEqual({ provider: "aws", region: "eu-west-1" });
  expect(events[0].aws.s3).toEqual({
    bucket: { name: "logs", arn: "arn:aws:s3:::logs" },
    object: { key: "a b/ü=1+.log" },
    metadata: { "x-amz-meta-owner": "ops" },
  });
  expect(aws.messages).toEqual([]);
});

test("understands SNS, EventBridge and the test event, and keeps a malformed message as a dead letter", async () => {
  const { home, aws } = await setUp();
  for (const key of ["sns", "bridge", "first", "second", "removed"]) aws.store(key, key);
  const viaSns = (Message) => JSON.stringify({ Type: "Notification", TopicArn: "arn:aws:sns:eu-west-1:1:t", Message });
  const testEvent = JSON.stringify({ Service: "Amazon S3", Event: "s3:TestEvent" });
  const detail = { bucket: { name: "logs" }, object: { key: "bridge" } };
  const malformed = ["not json", "[]", '{"Records":[{"eventName":"ObjectCreated:Put"}]}', viaSns("hello")];
  for (const body of [
    viaSns(notificationOf(["sns"])),
    JSON.stringify({ source: "aws.s3", "detail-type": "Object Created", detail }),
    notificationOf(["first", "second"]),
    notificationOf(["removed"], { eventName: "ObjectRemoved:Delete" }),
    testEvent,
    viaSns(testEvent),
    ...malformed,
  ]) {
    aws.send(body);
  }
  expect((await home.once()).messages.sort()).toEqual(["bridge", "first", "second", "sns"]);
  expect(aws.messages).toEqual([]);
  const letters = deadLettersOf(home);
  expect(letters.map(({ event }) => event.message).sort()).toEqual(malformed.toSorted());
  expect(letters[0]).toMatchObject({ cause: "unreadable", reason: expect.stringContaining("not an S3 notification") });
});

test("finds gzip by content, in any number of members, and reads lines of any length", async () => {
  const { home, aws } = await setUp({ max_bytes: 300_000 });
  const lines = [...numbered("line", 3000), "x".repeat(200_000), "y".repeat(3_000_000), "after"];
  const expected = lines.map((line) => line.slice(0, 300_000));
  aws.put("packed.txt", Buffer.concat([gzipSync(asText(lines.slice(0, 50))), gzipSync(asText(lines.slice(50)))]));
  aws.put("plain.gz", asText(lines), { "content-encoding": "gzip" });
  aws.put("padded", Buffer.concat([gzipSync("padded\n"), Buffer.alloc(20_000)]));
  aws.put("empty", "");
  aws.put("empty.gz", gzipSync(""));
  aws.put("utf16", Buffer.from("\ufeffĊ\nb\n", "utf16le"));
  const run = await home.once();
  expect(messagesOf(run, "packed.txt")).toEqual(expected);
  expect(messagesOf(run, "plain.gz")).toEqual(expected);
  expect(messagesOf(run, "padded")).toEqual(["padded"]);
  expect(messagesOf(run, "utf16")).toEqual(["Ċ", "b"]);
  expect(aws.messages).toEqual([]);
});

test("reads each object by its first matching selector, and downloads no other", async () => {
  const multiline = { pattern: "^ ", match: "after" };
  const { home, aws } = await setUp({
    expand_event_list_from_field: "Other",
    file_selectors: [
      { regex: "^AWSLogs/\\d+/CloudTrail/", expand_event_list_from_field: "Records" },
      { regex: "^root", expand_event_list_from_field: ".[]" },
      { regex: "^trace", parsers: [{ multiline }] },
      { regex: "^old", multiline },
      { regex: "^decoded", content_type: "text/plain", parsers: [{ ndjson: { target: "app" } }] },
      { regex: "^values", max_bytes: 20 },
    ],
  });
  const asJson = { "content-type": "application/json; charset=utf-8" };
  const trail = '\ufeff{"a": {"Records": [0]}, "Records": [ {"id": 9007199254740993}, {"b":"]"} ]}';
  aws.put("AWSLogs/1/CloudTrail/a", gzipSync(trail));
  aws.put("AWSLogs/1/CloudTrail-Digest/a", "{}");
  aws.put("root", '[1, "two"]');
  for (const key of ["trace", "old"]) aws.put(key, "a\n b\nc\n d");
  aws.put("decoded", '{"n":1}\n', asJson);
  aws.put("values", `{"a":1}{\n "b": 2\n}\n{"c":"${"x".repeat(30)}"}`, asJson);
  const run = await home.once(["-e"]);
  expect(messagesOf(run, "AWSLogs/1/CloudTrail/a")).toEqual(['{"id": 9007199254740993}', '{"b":"]"}']);
  expect(messagesOf(run, "root")).toEqual(["1", '"two"']);
  for (const key of ["trace", "old"]) expect(messagesOf(run, key)).toEqual(["a\n b", "c\n d"]);
  expect(run.events.find(({ app }) => app).app).toEqual({ n: 1 });
  expect(messagesOf(run, "values")).toEqual(['{"a":1}', '{\n "b": 2\n}', `{"c":"${"x".repeat(14)}`]);
  expect(run.events.filter(({ log }) => log.flags?.includes("truncated"))).toHaveLength(1);
  expect(aws.callsOf("GetObject")).toHaveLength(6);
  expect(aws.messages).toEqual([]);
  expect(run.stderr).toMatch(/expand_event_list_from_field.*no effect beside file_selectors/);
});

test("runs under Deno", async () => {
  const { home, aws } = await setUp({ role_arn: "arn:aws:iam::123456789012:role/reader" });
  const lines = numbered("line", 20_000);
  aws.put("a", gzipSync(asText(lines)));
  expect((await home.once([], UNDER_DENO)).messages).toEqual(lines);
  expect(aws.messages).toEqual([]);
});
