import { expect, test } from "bun:test";
import { Constants } from "../../src/event/constants.ts";
import { Event, eventId } from "../../src/event/event.ts";
import { eventJson } from "../../src/event/event-json.ts";
import { FieldPath } from "../../src/event/field-path.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { stampLines } from "../../src/pipeline/fast-lines.ts";
import { cutStencil } from "../../src/pipeline/stencil.ts";
import { runProcessors } from "../../src/plugin/run-processors.ts";
import { createProcessors } from "../../src/processors/list.ts";
import { checksumBytes, viewOf } from "../../src/text/checksum.ts";
import { seeded } from "../support/random.ts";
import { configOf, testServices } from "../support/unit.ts";

const PIECES = [
  "a",
  "word ",
  '"',
  "\\",
  "\t",
  "\r",
  "\x01",
  "\x1b[0m",
  "\x7f",
  "é",
  "日本",
  "🙂",
  "\u2028",
  "\ufeff",
  "0123456789",
];
const OFFSETS = [0, 7, 99_990, 2 ** 31 - 200, 2 ** 32 - 200, 10 ** 15];
const encoder = { reads: [], encode: (event) => `{"id":"${event.id}"}\n${eventJson(event, "include")}\n` };

const sourceOf = (note = "") => ({
  streamId: "stream",
  readMs: 1e12,
  memory: new Map(),
  constants: new Constants({ log: { file: { path: '/a"é' } }, note }),
});
const processorsOf = (list) => createProcessors(configOf({ list }).child("list"), testServices());

const BLIND = [
  [],
  [{ drop_fields: { fields: ["log.offset", "absent"] } }],
  [{ rename: { fields: [{ from: "message", to: "app.text" }] } }, { add_tags: { tags: ["x"] } }],
  [{ copy_fields: { fields: [{ from: "log.offset", to: "position" }] } }],
  [
    { dissect: { field: "log.file.path", tokenizer: "/%{name}" } },
    { include_fields: { fields: ["message", "dissect"] } },
  ],
];

test.each(BLIND.map((list) => [list]))(
  "the fast path writes the bytes that the plain one does, with %j",
  async (list) => {
    const processors = await processorsOf(list);
    for (let seed = 0; seed < 100; seed++) {
      const random = seeded(seed);
      const source = sourceOf("n".repeat(random.pick([0, 300])));
      const baseOffset = random.pick(OFFSETS);
      const lines = Array.from({ length: 20 }, () =>
        Array.from({ length: random.int(0, 12) }, () => random.pick(PIECES)).join(""),
      );
      const bytes = Buffer.from(`${lines.join("\n")}\n`);

      const plain = new Batch();
      let offset = baseOffset;
      for (const line of lines) {
        const text = Buffer.from(line.replace(/\r$/, ""));
        const id = eventId("stream", offset, checksumBytes(viewOf(text), 0, text.length));
        const event = new Event(
          id,
          source.readMs,
          offset,
          source.constants,
          { message: text.toString() },
          source.memory,
        );
        runProcessors(processors, event, () => true);
        if (text.length > 0) plain.append(encoder.encode(event));
        offset += Buffer.byteLength(line) + 1;
      }

      const fast = new Batch(16);
      const block = {
        bytes,
        view: viewOf(bytes),
        start: 0,
        end: bytes.length,
        baseOffset,
        streamId: "stream",
        maxLineBytes: 1e6,
      };
      const { stop } = stampLines(
        block,
        cutStencil(source, processors, encoder, () => {}),
        fast,
        1e6,
        1e6,
      );
      expect([stop, fast.count, fast.bytes.toString()]).toEqual([bytes.length, plain.count, plain.bytes.toString()]);
    }
  },
);

test("whatever looks at a line's own values keeps to the plain path", async () => {
  const lookers = [
    { drop_event: { when: { contains: { message: "x" } } } },
    { add_tags: { tags: "far", when: { range: { "log.offset": { gt: 5 } } } } },
    { rename: { fields: [{ from: "message", to: "@timestamp" }] } },
    { rate_limit: { limit: "1/s" } },
    { truncate_fields: { fields: "message", max_bytes: 100 } },
  ];
  for (const looker of lookers)
    expect(cutStencil(sourceOf(), await processorsOf([looker]), encoder, () => {})).toBeUndefined();
  const message = FieldPath.dotted("message");
  expect(cutStencil(sourceOf(), [], { ...encoder, reads: [message] }, () => {})).toBeUndefined();
  expect(cutStencil(sourceOf(), [], { reads: [], encode: (event) => event.get(message) }, () => {})).toBeUndefined();
});
