import { expect, test } from "bun:test";
import { jsonObjectFault } from "../../src/parsers/json-fault.ts";
import { stringifyJson } from "../../src/text/json.ts";
import { seeded } from "../support/random.ts";
import { bodies, filestream, parse } from "./support.ts";

const ROOT = { keys_under_root: true };
const jsonError = (part) => ({ type: "json", message: expect.stringContaining(part) });
/** The same options as a log input and as filestream, both placing keys at the root. */
const bothWays = (options) => [{ json: { ...ROOT, ...options } }, filestream({ ndjson: options })];

test("keys go under json, the root or a target", async () => {
  const line = ['{"a":1}'];
  expect(await bodies({ json: { add_error_key: true } }, line)).toEqual([{ json: { a: 1 } }]);
  expect(await bodies({ json: ROOT }, line)).toEqual([{ a: 1 }]);
  expect(await bodies(filestream({ ndjson: null }), line)).toEqual([{ a: 1 }]);
  expect(await bodies(filestream({ ndjson: { target: "x.y" } }), line)).toEqual([{ x: { y: { a: 1 } } }]);
});

test("a line that is no JSON object stays as the message", async () => {
  const lines = ["plain", "[1]", "null", '{"a":', '{"a":1} more'];
  for (const input of bothWays({})) {
    expect(await bodies(input, [...lines, ""])).toEqual(lines.map((message) => ({ message })));
  }
  for (const input of bothWays({ add_error_key: true })) {
    expect(await bodies(input, lines)).toEqual(lines.map((message) => ({ message, error: jsonError("decoding") })));
  }
});

test("large integers keep their digits, and __proto__ is data", async () => {
  const line = '{"id":9007199254740993,"__proto__":{"x":1},"constructor":2}';
  for (const input of [...bothWays({}), ...bothWays({ expand_keys: true, overwrite_keys: true })]) {
    expect(stringifyJson((await bodies(input, [line]))[0])).toBe(line);
  }
  await parse({ json: { expand_keys: true } }, ['{"__proto__.x":1,"constructor.prototype.x":1}']);
  expect({}.x).toBeUndefined();
});

test("nesting past the limit leaves the text, with an error", async () => {
  const message = `{"a":${"[".repeat(100_000)}${"]".repeat(100_000)}}`;
  expect(await bodies({ json: ROOT }, [message])).toEqual([{ message, error: jsonError("deeper than 200") }]);
});

test("only overwrite_keys lets a line set the time, the metadata and the source's fields", async () => {
  const line = ['{"@timestamp":"2020-02-03T04:05:06.789+0200","@metadata":{"p":1},"log":{"level":"x","offset":9}}'];
  const log = { level: "x", file: { path: "a.log" } };
  for (const input of bothWays({})) {
    expect(await parse(input, line)).toEqual([
      { "@timestamp": "2025-01-15T12:00:00.000Z", "@metadata": { beat: "filebeat" }, log: { ...log, offset: 0 } },
    ]);
  }
  for (const input of bothWays({ overwrite_keys: true })) {
    expect(await parse(input, line)).toEqual([
      { "@timestamp": "2020-02-03T02:05:06.789Z", "@metadata": { beat: "filebeat", p: 1 }, log: { ...log, offset: 9 } },
    ]);
  }
});

test.each([
  ['{"@timestamp":"today"}', "parse error on today"],
  ['{"@timestamp":1}', "not string"],
  ['{"@metadata":1}', "@metadata"],
  ['{"type":"_x"}', "invalid value [_x]"],
])("overwrite_keys explains %s", async (line, part) => {
  for (const input of bothWays({ overwrite_keys: true, add_error_key: true })) {
    expect(await bodies(input, [line])).toEqual([{ error: jsonError(part) }]);
  }
});

test("expand_keys nests dotted keys, and keeps them as they are if they clash", async () => {
  const deepKey = "a.".repeat(5000);
  const lines = ['{"a.b":1,"a":{"c.d":2}}', '{"a":1,"a.b":2}', JSON.stringify({ [deepKey]: 1 })];
  for (const input of bothWays({ expand_keys: true, add_error_key: true })) {
    expect(await bodies(input, lines)).toEqual([
      { a: { b: 1, c: { d: 2 } } },
      { a: 1, "a.b": 2, error: jsonError("conflicting") },
      { [deepKey]: 1, error: jsonError("deeper") },
    ]);
  }
});

test("document_id moves a string into the metadata", async () => {
  for (const input of bothWays({ document_id: "a.id" })) {
    const [moved, kept] = await parse(input, ['{"a":{"id":"x"}}', '{"a":{"id":1}}']);
    expect([moved["@metadata"], moved.a]).toEqual([{ beat: "filebeat", _id: "x" }, {}]);
    expect([kept["@metadata"], kept.a]).toEqual([{ beat: "filebeat" }, { id: 1 }]);
  }
});

test("message_key gives the text for multiline and the filters", async () => {
  const lines = ['{"m":"a","n":1,"first":1}', '{"m":" b","n":2}', '{"m":"skip"}'];
  const [multiline, exclude_lines] = [{ pattern: "^ ", match: "after" }, ["skip"]];
  expect(await bodies({ json: { ...ROOT, message_key: "m" }, multiline, exclude_lines }, lines)).toEqual([
    { m: "a\n b", n: 2, first: 1 },
  ]);
  expect(
    await bodies({ ...filestream({ ndjson: { message_key: "m" } }, { multiline }), exclude_lines }, lines),
  ).toEqual([{ message: "a\n b", m: " b", n: 2, first: 1 }]);
});

test("a message_key that is missing, not text or hidden by the source's own field loses nothing", async () => {
  expect(await bodies({ json: { ...ROOT, message_key: "m", add_error_key: true } }, ["{}", '{"m":1}', "x"])).toEqual([
    { m: "", error: jsonError("not found") },
    { m: 1, error: jsonError("not a string") },
    { m: "x", error: jsonError("decoding") },
  ]);
  expect(await bodies({ json: { ...ROOT, message_key: "log" } }, ['{"log":"a"}'])).toEqual([{ message: "a" }]);
});

test("multiline before ndjson reads indented JSON", async () => {
  const input = filestream({ multiline: { pattern: "^{", negate: true, match: "after" } }, { ndjson: {} });
  expect(await bodies(input, ["{", ' "a": 1', "}", "{", ' "a": 2', "}"])).toEqual([{ a: 1 }, { a: 2 }]);
});

test.each([
  ["INFO up", "invalid character 'I' looking for beginning of value"],
  ["trace", "invalid character 'a' in literal true (expecting 'u')"],
  ["2024-01-01 up", "json: cannot unmarshal number into Go value of type map[string]interface {}"],
  ["{'a':1}", "invalid character '\\'' looking for beginning of object key string"],
  ['{"a":[1 2]}', "invalid character '2' after array element"],
  ['{"a":"\t"}', "invalid character '\\t' in string literal"],
  ['{"a":"b', "unexpected EOF"],
])("%j is explained in Go's words", async (line, words) => {
  const [{ json }] = await bodies({ json: { add_error_key: true } }, [line]);
  expect(json.error.message).toBe(`Error decoding JSON: ${words}`);
});

test("a fault is found in just the texts that JSON.parse refuses", () => {
  const random = seeded(1);
  for (let round = 0; round < 3000; round++) {
    const chars = [...'{"a":[-1.5e3,true,{},[]], "b":{"c":"\\u00e9\\n","d":null}}'];
    chars.splice(random.int(1, chars.length), random.int(0, 2), random.pick(["", ...'{}[]",:\\0e. ']));
    const text = chars.join("");
    if (jsonObjectFault(text) === undefined) expect(JSON.parse(text)).toBeObject();
    else expect(() => JSON.parse(text)).toThrow();
  }
});
