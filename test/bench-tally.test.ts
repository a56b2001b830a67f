// The benchmark's figures count only if its check of the delivery can fail.
import { expect, test } from "bun:test";
import { javaLines } from "./bench/lines.ts";
import { Tally } from "./bench/tally.ts";

const COUNT = 600;
const kind = javaLines(1);
const written = Array.from({ length: COUNT }, (_, number) => kind.text(number));

function tallyOf(messages) {
  const tally = new Tally(COUNT, kind.matches);
  tally.scan(Buffer.from(messages.map((message) => `{"create":{}}\n${JSON.stringify({ message })}\n`).join("")));
  return { lost: COUNT - tally.distinct, repeated: tally.repeated, wrong: tally.wrong };
}

test.each([
  ["a whole delivery in any order", written.toReversed(), { lost: 0, repeated: 0, wrong: 0 }],
  ["a repeat in place of a lost event", written.with(7, written[8]), { lost: 1, repeated: 1, wrong: 0 }],
  ["an event that was never written", [...written, kind.text(COUNT)], { lost: 0, repeated: 0, wrong: 1 }],
  ["events cut short, by their sample", written.map((text) => text.slice(0, -1)), { lost: 0, repeated: 0, wrong: 3 }],
])("the benchmark's tally judges %s", (_, messages, expected) => {
  expect(tallyOf(messages)).toEqual(expected);
});
