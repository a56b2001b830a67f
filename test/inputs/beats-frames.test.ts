import { expect, test } from "bun:test";
import { FrameReader, ProtocolError } from "../../src/inputs/beats/frames.ts";
import { encodeDocuments } from "../../src/inputs/beats/records.ts";
import { systemClock } from "../../src/platform/clock.ts";
import { decodeRecords, encodeRecord } from "../../src/registry/record.ts";
import { seeded } from "../support/random.ts";
import { frames } from "./support.ts";

const LIMITS = { maxFrameBytes: 2000, maxUnpackedBytes: 5000, maxWindowEvents: 20 };

/** The windows that were completed, and the refusal that ended the stream, if any. */
function readAll(bytes, nextSize = () => bytes.length) {
  const reader = new FrameReader(LIMITS);
  const windows = [];
  let documents = [];
  try {
    for (let at = 0, size = 0; at < bytes.length; at += size) {
      size = nextSize();
      reader.push(bytes.subarray(at, at + size));
      for (let delivery = reader.read(); delivery; delivery = reader.read()) {
        documents.push(...delivery.documents.map(String));
        if (delivery.ackSequence === undefined) continue;
        windows.push({ documents, ack: delivery.ackSequence });
        documents = [];
      }
      if (reader.awaitedBytes > LIMITS.maxFrameBytes + 10) throw new Error("it waits for more than the limit");
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return { windows, refusal: error.message };
  }
  return { windows };
}

function mutate(bytes, random) {
  const at = random.int(0, bytes.length - 1);
  const noise = Buffer.from(
    Array.from({ length: random.int(0, 6) }, () =>
      random.pick([0, 10, 0x32, 0x4a, 0x57, 0x43, 255, random.int(0, 255)]),
    ),
  );
  return Buffer.concat([bytes.subarray(0, at), noise, bytes.subarray(at + random.pick([0, 1, noise.length, 40]))]);
}

/** Windows of plain and compressed runs of events. `damage` may alter a run before it is compressed. */
function makeStream(random, damage = (bytes) => bytes) {
  const windows = [];
  const parts = [];
  for (let count = random.int(1, 4); count > 0; count--) {
    const documents = Array.from({ length: random.int(0, 12) }, () =>
      JSON.stringify({ m: "é".repeat(random.int(0, 60)) }),
    );
    windows.push({ documents, ack: documents.length });
    parts.push(frames.header("W", documents.length));
    const events = documents.map((document, index) => frames.json(index + 1, document));
    while (events.length > 0) {
      const run = Buffer.concat(events.splice(0, random.int(1, 12)));
      parts.push(random.chance(0.5) ? frames.compressed(damage(run)) : run);
    }
  }
  return { windows, bytes: Buffer.concat(parts) };
}

test("any chunking of a valid stream gives its windows", () => {
  for (let seed = 1; seed <= 500; seed++) {
    const random = seeded(seed);
    const { windows, bytes } = makeStream(random);
    expect(
      readAll(bytes, () => random.pick([1, 2, 5, 11, 300])),
      `seed ${seed}`,
    ).toEqual({ windows });
  }
});

test("a damaged stream is refused or read, the same under any chunking, and what is read can be stored", () => {
  let refusals = 0;
  for (let seed = 1; seed <= 4000; seed++) {
    const random = seeded(seed);
    let { bytes } = makeStream(random, (run) => (random.chance(0.2) ? mutate(run, random) : run));
    for (let count = random.int(0, 2); count > 0 && bytes.length > 0; count--) bytes = mutate(bytes, random);
    const whole = readAll(bytes);
    expect(
      readAll(bytes, () => random.pick([1, 3, 17, 200])),
      `seed ${seed}`,
    ).toEqual(whole);
    if (whole.refusal) refusals++;
    const documents = whole.windows.flatMap((window) => window.documents.map((text) => Buffer.from(text)));
    const records = [...encodeDocuments(documents, "::1", systemClock)].map((members) => encodeRecord(`{${members}}`));
    const stored = [...decodeRecords(Buffer.concat(records))].flatMap(({ fields }) => fields.events);
    expect(stored.length, `seed ${seed}`).toBe(documents.length);
  }
  expect(refusals).toBeGreaterThan(1000);
});

const inWindow = (...parts) => Buffer.concat([frames.header("W", 1), ...parts]);
const event = frames.json(1, {});

test.each([
  ["speaks TLS", Buffer.from([0x16])],
  ["Lumberjack version 1", Buffer.from("1W")],
  ["type 0x44 is not expected", inWindow(Buffer.from("2D"))],
  ["outside a window", event],
  ["outside a window", inWindow(frames.compressed(Buffer.concat([event, event])))],
  ["inside another", inWindow(frames.header("W", 1))],
  ["type 0x43 is not expected", inWindow(frames.compressed(frames.compressed(event)))],
  ["ends inside an event", inWindow(frames.compressed(event.subarray(0, -1)))],
  ["is damaged", inWindow(frames.header("C", 3), Buffer.from("abc"))],
  ["max_window_events", frames.header("W", 2 ** 32 - 1)],
  ["max_frame_bytes", inWindow(frames.header("C", 2 ** 32 - 1))],
  ["max_frame_bytes", inWindow(frames.compressed(frames.json(1, "x".repeat(2001))))],
  ["max_unpacked_bytes", inWindow(frames.compressed(Buffer.alloc(1_000_000)))],
])("names the fault: %s", (words, bytes) => {
  expect(readAll(bytes)).toEqual({ windows: [], refusal: expect.stringContaining(words) });
});
