import { expect, test } from "bun:test";
import { JsonScanner } from "../../src/inputs/s3/json-scanner.ts";
import { seeded } from "../support/random.ts";

/** Feeds the text in pieces of random size, and stops the scanner at random. */
function scan(text, listField, random = seeded(1)) {
  const bytes = Buffer.from(text);
  const scanner = new JsonScanner(listField, 1_000_000);
  const values = [];
  const onValue = (value, offset) => {
    expect(bytes.subarray(offset, offset + value.length)).toEqual(value);
    values.push(value.toString());
    return random.chance(0.5);
  };
  for (let at = 0; at < bytes.length; ) at += scanner.scan(bytes.subarray(at, at + random.int(1, 12)), at, onValue);
  scanner.finish(onValue);
  return { values, fault: scanner.fault };
}

function randomValue(random, depth) {
  const some = (make) => Array.from({ length: random.int(0, 3) }, make);
  const text = () => some(() => random.pick(['"', "\\", "]", "}", "{", ",", "\n", "é", "Records"])).join("");
  const kind = random.int(0, depth > 2 ? 1 : 3);
  if (kind === 0) return random.pick([null, true, -1.5e-7, 12]);
  if (kind === 1) return text();
  const items = some(() => randomValue(random, depth + 1));
  return kind === 2 ? items : Object.fromEntries(items.map((item) => [text(), item]));
}

test("agrees with JSON.parse, however the bytes are divided", () => {
  for (let seed = 0; seed < 400; seed++) {
    const random = seeded(seed);
    const documents = Array.from({ length: 3 }, () => ({
      before: randomValue(random, 0),
      Records: Array.from({ length: random.int(0, 4) }, () => randomValue(random, 0)),
      after: randomValue(random, 0),
    }));
    const write = (values) =>
      values.map((value) => JSON.stringify(value, null, seed % 3)).join(random.pick(["", "\r\n"]));
    const read = (values, listField) => {
      const result = scan(write(values), listField, random);
      expect(result.fault).toBeUndefined();
      return result.values.map((value) => JSON.parse(value));
    };
    const lists = documents.map(({ Records }) => Records);
    expect(read(documents, undefined)).toEqual(documents);
    expect(read(documents, "Records")).toEqual(lists.flat());
    expect(read(lists, ".[]")).toEqual(lists.flat());
  }
});

test("a broken line among documents is passed on whole, and spares the next", () => {
  const lines = ['{"a":"cut', '{"b":1}', '{"c":[1', '{"d":2}', "plain text, too", '"quoted" text', '{"e":'];
  expect(scan(lines.join("\n"), undefined)).toEqual({ values: lines, fault: undefined });
});

test.each([
  ['{"Records":[1,{"a":', ["1", '{"a":'], /ends in the middle/],
  ['{"Records":{"a":[1]}}{"Rec\\u006frds":[2]}', ["2"], /offset 20 has no list "Records"/],
  ['text\n{"Records":[3]}', ["3"], /offset 0 is not a JSON object/],
])("reports what is wrong with %j, and gives what it can", (text, values, fault) => {
  expect(scan(text, "Records")).toEqual({ values, fault: expect.stringMatching(fault) });
});
