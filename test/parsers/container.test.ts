import { expect, test } from "bun:test";
import { TimeReader } from "../../src/parsers/time-reader.ts";
import { parseRfc3339 } from "../../src/text/rfc3339.ts";
import { seeded } from "../support/random.ts";
import { bodies, collector, cri, docker, filestream, linesOf, messages, parse, parsingOf } from "./support.ts";

const CONTAINER = { type: "container" };

test("both formats give the text, the stream and the time", async () => {
  const lines = [
    cri("stderr", "F", " a b\r"),
    docker("é\r\n", "stdout", { attrs: { tag: "x" } }),
    cri("stdout", "F", ""),
  ];
  expect(await parse(CONTAINER, lines)).toMatchObject([
    { "@timestamp": "2024-05-06T07:08:01.123Z", stream: "stderr", message: " a b" },
    { "@timestamp": "2024-05-06T07:08:01.123Z", stream: "stdout", message: "é", docker: { attrs: { tag: "x" } } },
    { stream: "stdout", message: "" },
  ]);
  expect(await messages(filestream({ container: null }), lines)).toEqual([" a b", "é\r\n", undefined]);
});

test("fragments join per stream, with the first one's place", async () => {
  const lines = [
    cri("stdout", "P", "a\r"),
    cri("stderr", "P:x", "x"),
    cri("stderr", "F", "y"),
    cri("stdout", "F", "b"),
  ];
  expect(await parse(CONTAINER, lines)).toMatchObject([
    { stream: "stderr", message: "xy", log: { offset: 43 } },
    { stream: "stdout", message: "a\rb", log: { offset: 0 } },
  ]);
  expect(await messages(CONTAINER, [docker("a"), docker("x\n", "stderr"), docker("b\n")])).toEqual(["x", "ab"]);
  expect(await messages({ ...CONTAINER, stream: "stdout" }, lines)).toEqual(["a\rb"]);
});

test("a character cut between fragments comes back whole", async () => {
  const bytes = Buffer.from("日本");
  const piece = (tag, start, end) => Buffer.concat([Buffer.from(cri("stdout", tag, "")), bytes.subarray(start, end)]);
  expect(await messages(CONTAINER, [piece("P", 0, 1), piece("P", 1, 5), piece("F", 5)])).toEqual(["日本"]);
});

test("fragments are capped while joining, and wait through idle time", async () => {
  const parsing = await parsingOf({ ...CONTAINER, max_bytes: 1000 });
  const [parser, target] = [parsing.open(undefined), collector()];
  const [fragment, last] = linesOf(parsing, [cri("stdout", "P", "日".repeat(5000)), cri("stdout", "F", "end")]);
  for (let count = 0; count < 1000; count++) parser.push(fragment, target);
  parser.flush("idle", target);
  expect([parser.idleFlushMs, target.events]).toEqual([undefined, []]);
  expect(JSON.stringify(parser.save()).length).toBeLessThan(2000);
  parser.push(last, target);
  expect(target.events).toMatchObject([{ message: "日".repeat(333), log: { flags: ["truncated"] } }]);
});

test("an unparsable line is shipped as text with an error", async () => {
  const lines = [
    "plain",
    "{broken",
    '{"log":1}',
    docker("a\n", "other"),
    docker("a\n", "stdout", { time: "2024-05-06T07:08:01Zx" }),
    cri("stdin", "F", "a"),
    "2024-02-30T07:08:01Z stdout F a",
  ];
  const expected = lines.map((message) => ({ message, error: { type: "container", message: expect.any(String) } }));
  expect(await bodies(CONTAINER, [...lines, ""])).toEqual(expected);
  expect((await bodies({ ...CONTAINER, format: "CRI" }, [docker("a\n")]))[0].error.message).toContain("CRI");
  expect((await bodies({ ...CONTAINER, format: "docker" }, [cri("stdout", "F", "a")]))[0].error).toBeDefined();
});

test("a CRI line without tags keeps its first word", async () => {
  expect(await messages(CONTAINER, [cri("stdout", "Fatal", "error")])).toEqual(["Fatal error"]);
});

test("the docker input's own settings", async () => {
  const lines = [docker("a"), docker("b\n"), cri("stderr", "F", "c")];
  expect(await messages({ type: "docker", containers: { stream: "stderr" } }, lines)).toEqual(["c"]);
  expect(await messages({ type: "docker", combine_partial: false }, lines)).toEqual(["a", "b", "c"]);
  expect(await messages({ type: "docker", "cri.parse_flags": false }, lines)).toEqual(["ab", "F c"]);
  expect((await messages({ type: "docker", "cri.force": true }, lines))[0]).toBe(lines[0]);
});

test("JSON and multiline work on the joined text", async () => {
  const lines = [cri("stdout", "P", '{"m":"a",'), cri("stdout", "F", '"stream":1}'), cri("stdout", "F", '{"m":" b"}')];
  const input = { json: { keys_under_root: true, message_key: "m" }, multiline: { pattern: "^ ", match: "after" } };
  expect(await bodies({ ...CONTAINER, ...input }, lines)).toEqual([{ stream: "stdout", m: "a\n b" }]);
});

test("times read from bytes equal times read from text", () => {
  const random = seeded(1);
  const reader = new TimeReader();
  for (let round = 0; round < 5000; round++) {
    const second = new Date(1_709_160_000_000 + random.int(0, 200) * random.pick([1e3, 1e8]))
      .toISOString()
      .slice(0, 19);
    const chars = [...(second + random.pick(["", ".5", ".0129"]) + random.pick(["Z", "+08:00", "-03:30", "", "+08"]))];
    if (random.chance(0.5)) chars[random.int(0, chars.length - 1)] = random.pick([..."069:.x"]);
    const text = chars.join("");
    const timeMs = reader.read(Buffer.from(`${text}Z:00`), 0, text.length);
    if (/[+-](2[4-9]|[3-9].):..$|[+-]..:[6-9].$/.test(text)) continue;
    const isWhole = reader.end === text.length && !Number.isNaN(timeMs);
    expect([text, isWhole ? timeMs : undefined]).toEqual([text, parseRfc3339(text)]);
  }
});
