import { expect, test } from "bun:test";
import { filestream, parsingOf } from "./support.ts";

const multiline = { pattern: "^ ", match: "after" };

test.each([
  [{ multiline: { pattern: "^ " } }, "multiline: match is required"],
  [{ multiline: { match: "after" } }, "pattern is required"],
  [{ multiline: { type: "count" } }, "count_lines is required"],
  [{ multiline: { pattern: "^(?!a)", match: "after" } }, "multiline.pattern: invalid regular expression"],
  [{ json: { keys_under_root: true }, multiline }, "message_key is required"],
  [filestream({ ndjsn: {} }), /"ndjsn" is not supported.*ndjson/],
  [filestream({ ndjson: null, target: "" }), "exactly one parser"],
  [filestream({ ndjson: { field: "a" } }), "field: is not supported"],
  [filestream({ container: { format: "podman" } }), "expected one of auto"],
])("%j is refused", async (input, message) => {
  await expect((async () => parsingOf(input))()).rejects.toThrow(message);
});

test.each([
  [{ type: "filestream", multiline }, "multiline: is ignored"],
  [{ type: "filestream", "json.keys_under_root": true }, "json: is ignored"],
  [{ type: "filestream", max_bytes: 5 }, "max_bytes: limits only multiline"],
  [{ type: "log", parsers: [{ multiline }] }, "parsers: is ignored"],
  [{ type: "stdin", stream: "stdout" }, "stream: is ignored"],
])("%j is reported, and reads plain lines", async (input, message) => {
  const reports = [];
  expect((await parsingOf(input, reports)).form).toMatchObject({ isCri: false, decodesJson: false });
  expect(reports).toEqual([expect.stringContaining(message)]);
});

test("whatever changes a line turns the fast path off", async () => {
  const inputs = [
    { multiline: { ...multiline, match: "before" } },
    { encoding: "gbk" },
    { line_terminator: "line_feed" },
    { exclude_lines: "a" },
  ];
  for (const input of inputs) expect((await parsingOf(input)).form).toBeUndefined();
});
