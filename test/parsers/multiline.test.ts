import { expect, test } from "bun:test";
import { eventId } from "../../src/event/event.ts";
import { mixChecksum } from "../../src/text/checksum.ts";
import { collector, filestream, linesOf, messages, parse, parsingOf } from "./support.ts";

const INDENTED = { pattern: "^ ", match: "after" };

test.each([
  [INDENTED, "a| 1| 2|b", "a+ 1+ 2|b"],
  [{ pattern: "^E", negate: true, match: "after" }, "x|E1||y|E2", "x|E1++y|E2"],
  [{ pattern: ",$", match: "before" }, "a,|b,|c|d", "a,+b,+c|d"],
  [{ pattern: ";$", negate: true, match: "before" }, "a|b;|c;|d", "a+b;|c;|d"],
  [{ pattern: "^B", negate: true, match: "after", flush_pattern: "^E" }, "B|x|E|E|y|B|E", "B+x+E|E+y|B+E"],
  [{ pattern: ",$", match: "before", flush_pattern: "^E" }, "a|E|b|c", "a+E|b|c"],
  [{ type: "while_pattern", pattern: "^#" }, "a|#1|#2|b|c|#3", "a|#1+#2|b|c|#3"],
  [{ type: "while_pattern", pattern: "^#", negate: true }, "a|b|#1|#2|c", "a+b|#1|#2|c"],
  [{ type: "count", count_lines: 2 }, "a|b|c|d|e", "a+b|c+d|e"],
  [{ type: "count", count_lines: 3, max_lines: 2 }, "a|b|c|d", "a+b|d"],
  [{ ...INDENTED, skip_newline: true }, "a| 1|b", "a 1|b"],
  [INDENTED, "|| 1|", " 1"],
])("%j joins %j", async (multiline, lines, events) => {
  const expected = events.replaceAll("+", "\n").split("|");
  expect(await messages({ multiline }, lines.split("|"))).toEqual(expected);
  expect(await messages(filestream({ multiline }), lines.split("|"))).toEqual(expected);
});

test("what is past max_lines or max_bytes is consumed, and the event is flagged", async () => {
  expect(await parse({ multiline: { ...INDENTED, max_lines: 2 } }, ["a", " 1", " 2", "b"])).toMatchObject([
    { message: "a\n 1", log: { offset: 0, flags: ["truncated", "multiline"] } },
    { message: "b", log: { offset: 8 } },
  ]);
  expect(await messages({ multiline: INDENTED, max_bytes: 8 }, ["abcd", " 日本", " 2"])).toEqual(["abcd\n "]);
  const long = ["a", ...Array(600).fill(" x")];
  expect((await messages({ multiline: INDENTED }, long))[0].split("\n")).toHaveLength(500);
  expect((await messages({ multiline: { ...INDENTED, max_lines: 0 } }, long))[0].split("\n")).toHaveLength(601);
});

test("line filters see the joined event", async () => {
  const input = { multiline: INDENTED, include_lines: ["boom", "^c"], exclude_lines: ["skip"] };
  expect(await messages(input, ["a", " boom", "b", "c", " skip", "c"])).toEqual(["a\n boom", "c"]);
});

test("include_message works at its place among the parsers", async () => {
  const include = { include_message: { patterns: ["a", "2"] } };
  const lines = ["a", " 1", " 2", "b"];
  expect(await messages(filestream(include, { multiline: INDENTED }), lines)).toEqual(["a\n 2"]);
  expect(await messages(filestream({ multiline: INDENTED }, include), lines)).toEqual(["a\n 1\n 2"]);
});

test.each([
  [INDENTED, 5000],
  [{ ...INDENTED, timeout: "250ms" }, 250],
  [{ ...INDENTED, timeout: 0 }, undefined],
  [{ type: "count", count_lines: 3 }, undefined],
])("%j waits %p ms", async (multiline, waitMs) => {
  const parsing = await parsingOf({ multiline });
  const [parser, target] = [parsing.open(undefined), collector()];
  const lines = linesOf(parsing, ["a", " 1"]);
  for (const line of lines) parser.push(line, target);
  expect(parser.idleFlushMs).toBe(waitMs);
  parser.flush("idle", target);
  expect(parser.isHolding).toBe(waitMs === undefined);
  parser.flush("final", target);
  expect(target.ids).toEqual([eventId("s", 0, mixChecksum(lines[0].checksum, lines[1].checksum))]);
  expect([parser.idleFlushMs, parser.save()]).toEqual([undefined, undefined]);
});
