import { expect, test } from "bun:test";
import { LineReader } from "../../src/inputs/file/line-reader.ts";
import { bytesOf, START_MARK } from "../../src/inputs/file/marks.ts";
import { readFileSettings } from "../../src/inputs/file/settings.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { LaneChannel } from "../../src/pipeline/channel.ts";
import { Pipeline } from "../../src/pipeline/pipeline.ts";
import { parseJson } from "../../src/text/json.ts";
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
  "12",
  " ",
  "[",
  "]",
  "true",
];
const KEYS = [
  "level",
  "seq",
  "a.b",
  "é",
  "",
  "__proto__",
  "7",
  "message",
  "type",
  "log",
  "host",
  "env",
  "stream",
  "error",
  "@timestamp",
  "@metadata",
  "\\u0073eq",
];
const USUAL_VALUES = [
  '"x"',
  '"a \\" \\u00e9 \\n é"',
  "1",
  "-20",
  "0.25",
  "9007199254740993",
  "true",
  "false",
  "[]",
  '[1, {"k": "v"}]',
  '{"a":{"b":[2]}}',
];
const ODD_VALUES = [
  '""',
  '"_x"',
  "null",
  "[null]",
  "1.0",
  "1e3",
  "-0",
  "01",
  "1.",
  "0.12345678901234567891",
  '{"k":1,"k":2}',
  '"\\x"',
  '"\t"',
  "tru",
  '"\\ud800"',
  "[1,]",
];
const TIMES = ["2030-01-01T09:59:59.999999Z", "2030-01-01T09:00:00Z", "2030-01-01T11:30:00.5+02:00"];
const ODD_TIMES = ["2030-01-01T23:59:59.9Z", "2030-01-02T00:00:00Z", "1969-12-31T23:59:59.5Z", "soon"];

function makeLine(random, isCri, jsonShare) {
  const usually = (usual, odd) => random.pick(random.chance(0.97) ? usual : odd);
  const member = (key) =>
    `"${key}":${random.pick(["", " "])}${key === "@timestamp" ? `"${random.pick(random.chance(0.997) ? TIMES : ODD_TIMES)}"` : usually(KEYS.indexOf(key) > 6 ? USUAL_VALUES.slice(0, 2) : USUAL_VALUES, ODD_VALUES)}`;
  const keys = KEYS.filter((key, index) =>
    random.chance(index < 7 || key === "message" || key === "@timestamp" ? 0.4 : 0.004),
  );
  const json = `{${keys.map(member).join(random.pick([",", ", "]))}}${usually([""], [" ", "x", "\r"])}`;
  const text = random.chance(jsonShare)
    ? json
    : Array.from({ length: random.int(0, 8) }, () => random.pick(PIECES)).join("");
  return isCri
    ? `${random.chance(0.999) ? random.pick(TIMES) : random.pick(ODD_TIMES)} ${random.pick(["stdout", "stderr"])} ${usually(["F"], ["P", "F:x"])} ${text}`
    : text;
}

/** The items that a config makes of `bytes`, and how many of them the fast path wrote. */
async function ship({ input = {}, processors = [], output = { console: {} } }, bytes, mayStamp) {
  const root = configOf({ "filebeat.inputs": [{ type: "log", paths: "/a", ...input }], processors, output });
  const services = testServices();
  const clock = { ...services.clock, nowMs: () => 1.9e12 + 1234 };
  const pipeline = await Pipeline.create({ ...services, clock, root, reader: {}, workingFolder: "/", once: true });
  Object.assign(pipeline.assembly.agent, { id: "agent", ephemeral_id: "run" });
  const [real] = pipeline.lanes;
  const lane = {
    name: real.name,
    output: real.output,
    counts: real.counts,
    maxEvents: 1e6,
    batch: new Batch(16),
    isFull: false,
    setAside() {},
  };
  const source = { id: "stream", fields: { log: { file: { path: '/a"é' } } }, memory: new Map() };
  const channel = new LaneChannel(
    source,
    (await pipeline.assembly.route(root.get("filebeat.inputs.0"), "key", await pipeline.assembly.globalProcessors()))
      .route,
    lane,
    pipeline.host,
  );
  const [emitLines, takesLines] = [channel.emitLines.bind(channel), channel.takesLines.bind(channel)];
  let stamped = 0;
  channel.takesLines = (count) => mayStamp && takesLines(count);
  channel.emitLines = (block) => {
    const before = lane.batch.count;
    const stop = emitLines(block);
    stamped += lane.batch.count - before;
    return stop;
  };
  const { parsing } = await readFileSettings(root.get("filebeat.inputs.0"), {
    type: input.type ?? "log",
    workingFolder: "/",
  });
  const supply = {
    bytes: bytesOf(bytes),
    endOffset: bytes.length,
    isFinal: true,
    isSeekable: true,
    isIntact: () => true,
  };
  const turn = { supply, framing: parsing.framingFor(bytes), parser: parsing.open(undefined), channel, onNuls() {} };
  const reader = new LineReader("stream", parsing, START_MARK);
  do channel.begin(0);
  while (reader.read(turn) === "more");
  const items = Array.from({ length: lane.batch.count }, (_, index) => lane.batch.item(index).toString());
  return { items, stamped, counts: [real.counts.read.value, real.counts.processorErrors.value] };
}

const CONTAINER = { type: "container" };
const decode = (settings) => ({ decode_json_fields: { fields: ["message"], ...settings } });
const bulk = (index) => ({ elasticsearch: { hosts: "127.0.0.1:1", index } });
const rename = (from, to) => ({ rename: { fields: [{ from, to }], ignore_missing: true } });

const FAST = [
  {},
  { output: bulk("logs-%{+yyyy.MM.dd}"), processors: [{ drop_fields: { fields: ["log.offset", "absent"] } }] },
  {
    input: { fields: { note: "n".repeat(300) } },
    processors: [rename("message", "app.text"), { copy_fields: { fields: [{ from: "log.offset", to: "at" }] } }],
  },
  {
    processors: [
      { dissect: { field: "log.file.path", tokenizer: "/%{name}" } },
      { include_fields: { fields: ["message", "dissect"] } },
    ],
  },
  { input: { multiline: { pattern: "^[a-z ]|^$", match: "after" } }, output: bulk() },
  {
    input: { multiline: { pattern: "^[a1]", negate: true, match: "after", max_lines: 30 }, max_bytes: 400 },
    output: bulk(),
  },
  {
    input: { type: "filestream", parsers: [{ multiline: { pattern: "é", match: "after" } }] },
    output: bulk(),
    processors: [{ drop_fields: { fields: "message" } }],
  },
  { input: CONTAINER, output: bulk("logs-%{+yyyy.MM.dd.HH}") },
  { input: { ...CONTAINER, stream: "stderr", max_bytes: 120 } },
  { input: { type: "filestream", parsers: [{ container: {} }] }, output: { logstash: { hosts: "127.0.0.1:1" } } },
  {
    input: CONTAINER,
    output: bulk(),
    processors: [
      decode({ target: "" }),
      { drop_fields: { fields: ["message"] } },
      { add_fields: { target: "", fields: { env: "x" } } },
    ],
  },
  {
    input: CONTAINER,
    output: bulk("logs-%{+yyyy.MM.dd}"),
    processors: [decode({ target: "", overwrite_keys: true, add_error_key: true })],
  },
  { processors: [decode({ target: "app" }), rename("app.level", "level"), rename("app.a.b", "b")] },
  { processors: [decode({})] },
  { input: { "json.keys_under_root": true, fields: { env: "x" }, fields_under_root: true } },
  {
    input: { json: { keys_under_root: true, overwrite_keys: true, add_error_key: true } },
    processors: [{ drop_event: { when: { equals: { level: "x" } } } }],
  },
  { input: { ...CONTAINER, "json.add_error_key": true } },
  { input: { type: "filestream", parsers: [{ container: {} }, { ndjson: { target: "", overwrite_keys: true } }] } },
];

/** Some of their lines look as if the fast path could take them, and it must not. */
const TRICKY = [
  { processors: [{ drop_event: { when: { contains: { message: "a" } } } }] },
  { processors: [{ add_tags: { tags: "far", when: { range: { "log.offset": { gt: 5000 } } } } }] },
  { processors: [rename("message", "@timestamp")] },
  { processors: [{ truncate_fields: { fields: "message", max_bytes: 10 } }] },
  { input: CONTAINER, output: bulk("logs-%{+mm}") },
  {
    input: { fields: { level: "mine" } },
    processors: [decode({ target: "app" }), { add_fields: { target: "app", fields: { seq: 0 } } }],
  },
  { processors: [decode({ target: "" }), { drop_fields: { fields: ["/^se/"] } }] },
  { processors: [decode({ target: "" }), { include_fields: { fields: ["seq"] } }] },
  { processors: [decode({ target: "", expand_keys: true })] },
  { input: { "json.keys_under_root": true }, processors: [decode({ target: "" })] },
];

/** Lines are cut from a block in another way when it is all ASCII. */
const ASCII_SETUP = FAST.findIndex(({ input }) => input?.multiline);

const parsed = (item) =>
  item
    .trim()
    .split("\n")
    .map((line) => parseJson(line));

for (const [index, setup] of [...FAST, ...TRICKY].entries()) {
  test(`the fast path gives the events that the plain one does, in setup ${index}`, async () => {
    const isJson = /json/.test(JSON.stringify(setup));
    const isCri = /container/.test(JSON.stringify(setup));
    const random = seeded(index);
    const text = Array.from({ length: 2000 }, () => `${makeLine(random, isCri, isJson ? 0.8 : 0.1)}\n`).join("");
    const bytes = Buffer.from(index === ASCII_SETUP ? text.replace(/[^\0-~]/g, "u") : text);
    const [fast, plain] = [await ship(setup, bytes, true), await ship(setup, bytes, false)];
    expect([fast.items.length, fast.counts]).toEqual([plain.items.length, plain.counts]);
    for (const [at, item] of fast.items.entries()) {
      // JSON passes through with its own spacing and order. All else is the same byte for byte.
      if (item !== plain.items[at])
        expect(isJson ? parsed(item) : item).toEqual(isJson ? parsed(plain.items[at]) : plain.items[at]);
      if (isJson) expect(item.match(/"\s*:/g).length).toBe(plain.items[at].match(/"\s*:/g).length);
    }
    if (index < FAST.length) expect(fast.stamped).toBeGreaterThan(100);
  });
}
