import { expect, test } from "bun:test";
import { seeded } from "../support/random.ts";
import { collector, cri, docker, filestream, linesOf, parsingOf, stored } from "./support.ts";

const AFTER = { pattern: "^ ", match: "after", max_lines: 4 };
const MULTILINES = [
  AFTER,
  { pattern: ",$", match: "before", flush_pattern: "end" },
  { type: "while_pattern", pattern: "^ " },
  { type: "count", count_lines: 3, max_lines: 2 },
];
const WORDS = ["", "a", " b", " 日本語,", "end", "🙂🙂🙂🙂,", "x".repeat(50)];

function randomInput(random) {
  const multiline = random.pick(MULTILINES);
  const json = { message_key: "m", add_error_key: random.chance(0.5), overwrite_keys: random.chance(0.5) };
  const maxBytes = random.pick([13, 60, 10_000]);
  const [isWrapped, isJson] = [random.chance(0.6), random.chance(0.5)];
  const log = { type: isWrapped ? "container" : "log", multiline, max_bytes: maxBytes };
  const parsers = [isWrapped && { container: {} }, isJson && { ndjson: json }, { multiline }].filter(Boolean);
  if (random.chance(0.3)) parsers.push({ multiline: random.pick(MULTILINES) });
  const input = random.chance(0.5)
    ? { ...log, json: isJson ? { ...json, keys_under_root: random.chance(0.5) } : undefined }
    : { ...filestream(...parsers), message_max_bytes: maxBytes };
  return { input, isWrapped, isJson };
}

/** One text as a runtime writes it, in one or more pieces. */
function wrap(random, text) {
  const stream = random.pick(["stdout", "stderr"]);
  const bytes = Buffer.from(text);
  const cutAt = random.int(0, bytes.length);
  const piece = (tag, part) => Buffer.concat([Buffer.from(cri(stream, tag, "")), part]);
  return random.pick([
    [cri(stream, "F", text)],
    [piece("P", bytes.subarray(0, cutAt)), piece("F", bytes.subarray(cutAt))],
    [cri(stream, "P", text)],
    [docker(text, stream, { attrs: { a: "b" } }), docker("\n", stream)],
    [text],
  ]);
}

function randomLines(random, { isWrapped, isJson }) {
  return Array.from({ length: 25 }, (_, index) => {
    const word = random.pick(WORDS);
    const text = isJson && random.chance(0.8) ? `{"m":"${word}","n":{"k${index % 3}":900719925474099${index}}}` : word;
    return isWrapped ? wrap(random, text) : [text];
  }).flat();
}

/** Pushes the line from a buffer that is overwritten afterwards, as the reader's is. */
function pushBorrowed(parser, line, target, random) {
  const start = random.int(0, 9);
  const bytes = Buffer.alloc(start + line.end - line.start + 40, random.pick([0x20, 0x7b, 0x0d, 0x30]));
  const end = start + line.bytes.copy(bytes, start, line.start, line.end);
  parser.push({ ...line, bytes, start, end }, target);
  bytes.fill(0xff);
}

test("a restart at any line, wherever its bytes lie, gives the same events and ids", async () => {
  let restoredCount = 0;
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const shape = randomInput(random);
    const parsing = await parsingOf(shape.input);
    const lines = linesOf(parsing, randomLines(random, shape));

    const [steady, expected] = [parsing.open(undefined), collector()];
    const snapshots = lines.map((line) => {
      steady.push(line, expected);
      return steady.save();
    });
    steady.flush("final", expected);
    expect(new Set(expected.ids).size).toBe(expected.ids.length);

    const target = collector();
    let saved = parsing.open(undefined).save();
    for (const [index, line] of lines.entries()) {
      const parser = parsing.open(saved);
      pushBorrowed(parser, line, target, random);
      saved = stored(parser.save());
      // The steady parser has gone on since, so this also shows that its snapshots did not change.
      expect([seed, saved]).toEqual([seed, stored(snapshots[index])]);
      expect(parser.isHolding).toBe(saved !== undefined);
      if (saved) restoredCount++;
    }
    parsing.open(saved).flush("final", target);
    expect([seed, target.ids, target.events]).toEqual([seed, expected.ids, expected.events]);
  }
  expect(restoredCount).toBeGreaterThan(1000);
});

async function heldBy(input, lines) {
  const parsing = await parsingOf(input);
  const parser = parsing.open(undefined);
  for (const line of linesOf(parsing, lines, "old")) parser.push(line, collector());
  return stored(parser.save());
}

async function resumed(input, saved, lines) {
  const parsing = await parsingOf(input);
  const [parser, target] = [parsing.open(stored(parsing.open(saved).save())), collector()];
  for (const line of linesOf(parsing, lines, "new")) parser.push(line, target);
  parser.flush("final", target);
  return target;
}

const TRACES = { type: "container", multiline: AFTER };
const UNFINISHED = [cri("stdout", "F", "done"), cri("stdout", "F", "boom"), cri("stdout", "P", " at ")];

test("an event that spans a rotation keeps the place where it began", async () => {
  const { events, ids } = await resumed(TRACES, await heldBy(TRACES, UNFINISHED), [cri("stdout", "F", "x")]);
  expect(events).toMatchObject([{ message: "boom\n at x", log: { offset: 45 } }]);
  expect(ids[0]).toStartWith("old-45-");
});

test("what other settings held is emitted first", async () => {
  const { events } = await resumed({}, await heldBy(TRACES, UNFINISHED), ["next"]);
  expect(events.map((event) => event.message)).toEqual(["boom", " at ", "next"]);
  const saved = await heldBy({ json: { message_key: "m" }, multiline: AFTER }, ['{"m":"a","n":1}']);
  expect((await resumed({}, saved, [])).events).toMatchObject([{ message: "a", json: { n: 1 } }]);
});

test("the stored format of version 1 is read, and an unknown one is not lost", async () => {
  const flags = { overwrites: false, isDecoded: false, isTruncated: false, isMultiline: false };
  const place = { streamId: "old", offset: 7, checksum: 1, timestampMs: 0 };
  const held = [{ kind: "multiline", stage: 0, text: "boom", sizeBytes: 4, ...place, ...flags }];
  expect((await resumed({ multiline: AFTER }, { version: 1, held }, [" x"])).events).toMatchObject([
    { "@timestamp": "1970-01-01T00:00:00.000Z", message: "boom\n x", log: { offset: 7 } },
  ]);
  expect((await resumed({}, { version: 99, words: "boom" }, [])).events).toMatchObject([
    { message: expect.stringContaining("boom"), error: { type: "snapshot" } },
  ]);
});
