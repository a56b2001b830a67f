import { expect, test } from "bun:test";
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { BlockCutter } from "../../src/inputs/stdin/blocks.ts";
import { createParsing } from "../../src/parsers/parsing.ts";
import { UNDER_DENO } from "../services/support/growing-log.ts";
import { asText, BINARY, numbered, pause, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { seeded } from "../support/random.ts";
import { configOf } from "../support/unit.ts";
import { NO_SETUP, pagesOf, queuedBytes, storedIn, toSink } from "./support.ts";

const newHome = useHomes();
const toConsole = (input = {}, more = {}) => ({
  "filebeat.inputs": [{ type: "stdin", ...input }],
  "output.console": {},
  ...more,
});
const INDENTED = { multiline: { pattern: "^ ", match: "after", timeout: "300ms" } };

/** Queues `lines` behind a stalled output, and kills the forwarder. */
async function leaveQueued(lines, more = {}, input = {}) {
  const home = newHome();
  const sink = await BulkSink.start(home);
  const configure = (others = {}) =>
    home.configure({
      "filebeat.inputs": [{ type: "stdin", ...input }],
      "output.elasticsearch": toSink(sink),
      ...NO_SETUP,
      ...more,
      ...others,
    });
  configure();
  sink.onRequest = () => ({ status: 503 });
  const run = home.start(["-e"], { stdin: asText(lines) });
  await run.untilLogged(/standard input has ended/);
  await run.until(() => pagesOf(home).some((path) => readFileSync(path, "utf8").includes(`${lines.at(-1)}\\n`)));
  await run.kill();
  sink.onRequest = () => undefined;
  return { home, sink, configure };
}

test("gives Filebeat's events, ends with its input under --once, and leaves no page", async () => {
  const home = newHome(toConsole({ fields: { app: "x" }, tags: ["piped"], exclude_lines: ["^#"] }));
  const { events } = await home.once([], { stdin: "\ufeffone\r\n\n# no\ntwo" });
  expect(events.map(({ message, log }) => [message, log])).toEqual([
    ["one", { offset: 0, file: { path: "" } }],
    ["two", { offset: 14, file: { path: "" } }],
  ]);
  expect(events[0]).toMatchObject({ input: { type: "stdin" }, fields: { app: "x" }, tags: ["piped"] });
  expect(pagesOf(home)).toEqual([]);
  expect((await home.once([], { stdin: "" })).events).toEqual([]);
});

test("reads a redirected file, and runs under Deno", async () => {
  const home = newHome(toConsole());
  home.write("in.txt", asText(numbered("line", 20_000)));
  const run = await home.once([], { command: ["sh", "-c", 'exec "$0" "$@" < in.txt', BINARY] });
  expect(run.messages).toEqual(numbered("line", 20_000));
  expect((await home.once([], { ...UNDER_DENO, stdin: "a\nb\n" })).messages).toEqual(["a", "b"]);
});

test.each([
  ["multiline", INDENTED, "a\n b\nc\n d", ["a\n b", "c\n d"]],
  ["json", { json: { keys_under_root: true } }, '{"message":"inner"}\n', ["inner"]],
  ["parsers", { parsers: [{ container: {} }] }, "2024-01-01T00:00:00Z stdout F text\n", ["text"]],
  ["UTF-16", {}, Buffer.from("\ufeffa\u010a\nb\n", "utf16le"), ["a\u010a", "b"]],
  ["latin1", { encoding: "latin1" }, Buffer.from("caf\xe9\n", "latin1"), ["café"]],
  ["max_bytes", { max_bytes: 200_000 }, `${"x".repeat(900_000)}\nnext\n`, ["x".repeat(200_000), "next"]],
])("parses with %s", async (_name, input, stdin, messages) => {
  expect((await newHome(toConsole(input)).once([], { stdin })).messages).toEqual(messages);
});

test("ends a multiline event on its timeout, and stays up after the end without --once", async () => {
  const run = newHome(toConsole(INDENTED)).start(["-e"]);
  run.child.stdin.write("a\n b\n");
  await run.until(() => run.messages.length === 1);
  run.child.stdin.end("c\n");
  await run.until(() => run.messages.length === 2);
  await pause(200);
  expect([run.messages, run.exitCode]).toEqual([["a\n b", "c"], undefined]);
});

test("any chunking gives the same lines at the same offsets", async () => {
  for (let seed = 1; seed <= 200; seed++) {
    const random = seeded(seed);
    const [name, end] = random.pick([
      ["line_feed", "\n"],
      ["carriage_return_line_feed", "\r\n"],
      ["line_separator", "\u2028"],
    ]);
    const parsing = await createParsing({ max_bytes: 20, line_terminator: name }, "stdin", configOf({}));
    const lines = Array.from({ length: 30 }, () => "x".repeat(random.pick([0, 1, 19, 20, 35, 36, 37, 200])));
    const bytes = Buffer.from(lines.join(end));
    const cutter = new BlockCutter(parsing);
    const blocks = [];
    for (let at = 0, size = 0; at < bytes.length; at += size) {
      size = random.pick([1, 1, 2, 7, 100]);
      blocks.push(...cutter.push(bytes.subarray(at, at + size)));
    }
    blocks.push(...cutter.takeRest());
    for (const block of blocks)
      expect(bytes.subarray(block.offset).subarray(0, block.bytes.length)).toEqual(block.bytes);
    const seen = blocks.flatMap((block) => block.bytes.toString().split(end));
    const kept = (texts) => texts.filter(Boolean).map((text) => text.slice(0, 21));
    expect(kept(seen), `seed ${seed}`).toEqual(kept(lines));
  }
});

test("what was read outlives kills, under the same ids and times", async () => {
  const lines = numbered("line", 30_000);
  const { home, sink } = await leaveQueued(lines, { "queue.page_capacity": "64kb" });
  for (let kills = 0; kills < 3; kills++) {
    const before = sink.deliveries.length;
    const run = home.start();
    await run.until(() => sink.deliveries.length > before);
    await run.kill();
  }
  const startMs = Date.now();
  await home.once([], { stdin: "" });
  expect(storedIn(sink)).toEqual(lines);
  expect(sink.deliveries.every(({ source }) => Date.parse(source["@timestamp"]) < startMs)).toBe(true);
  // The same text in a later run is another event.
  await home.once([], { stdin: "line 0\n" });
  expect(storedIn(sink)).toEqual([...lines, "line 0"]);
});

test("a full queue stops reading and drops nothing, and the slowest output decides", async () => {
  const home = newHome();
  const sink = await BulkSink.start(home);
  home.configure(toConsole({}, { "output.elasticsearch": toSink(sink), "queue.max_bytes": "256kb", ...NO_SETUP }));
  sink.onRequest = () => ({ status: 503 });
  const lines = numbered("x".repeat(100), 15_000);
  const run = home.start(["-e", "--once"], { stdin: asText(lines) });
  await run.untilLogged(/the queue is full/);
  await run.until(() => run.stdout.length > 0);
  await pause(200);
  expect(queuedBytes(home)).toBeLessThan(400_000);
  sink.onRequest = () => undefined;
  await run.exited;
  expect([run.exitCode, run.messages, storedIn(sink)]).toEqual([0, lines, lines]);
});

test("a new output starts from the position furthest behind", async () => {
  const lines = numbered("line", 100);
  const { home, sink, configure } = await leaveQueued(lines);
  configure({ "output.console": {} });
  expect((await home.once([], { stdin: "" })).messages).toEqual(lines);
  expect(storedIn(sink)).toEqual(lines);
});

test("an input that gets an id takes over its queue, and a queue without an input is reported", async () => {
  const { home, sink, configure } = await leaveQueued(["kept"]);
  configure({ "filebeat.inputs": [{ type: "beats" }] });
  expect((await home.once(["-e"])).stderr).toMatch(/queue .*stdin-auto-\w+ may hold events, but no input/);
  configure({ "filebeat.inputs": [{ type: "stdin", id: "named" }] });
  await home.once([], { stdin: "" });
  expect(storedIn(sink)).toEqual(["kept"]);
});

test("damage costs only the records that it hits, and is reported", async () => {
  const lines = numbered("x".repeat(100), 8000);
  const { home, sink } = await leaveQueued(lines);
  const [path] = pagesOf(home);
  const bytes = readFileSync(path);
  const records = bytes.toString().trimEnd().split("\n");
  writeFileSync(path, bytes.fill("?", 100, 110));
  truncateSync(path, bytes.length - 5);
  const { stderr } = await home.once(["-e"], { stdin: "new\n" });
  expect(stderr).toMatch(/skipped \d+ damaged bytes[\s\S]*dropped a torn tail/);
  const whole = records.slice(1, -1).flatMap((record) => JSON.parse(record.slice(9)).text.trimEnd().split("\n"));
  expect(whole.length).toBeGreaterThan(1000);
  expect(storedIn(sink)).toEqual([...whole, "new"]);
});

test("a page of a newer format is refused and left alone", async () => {
  const { home } = await leaveQueued(["a"]);
  writeFileSync(pagesOf(home)[0].replace(".v1.", ".v2."), "later");
  const run = await home.run(["--once"], { stdin: "" });
  expect([run.exitCode, pagesOf(home).length]).toEqual([1, 2]);
  expect(run.stderr).toContain("format version 2, from a newer Tailrace");
});

test("checks its settings", async () => {
  const check = (config) => newHome(config).run(["test", "config"]);
  const queue = { type: "memory", mem: { events: 4096 }, disk: { max_size: "10GB", read_ahead: 512 } };
  const { stdout, stderr, exitCode } = await check(toConsole({}, { queue }));
  expect(exitCode).toBe(0);
  for (const key of ["type", "mem", "disk", "disk.read_ahead"]) expect(stdout + stderr).toContain(`queue.${key}: `);
  expect((await check(toConsole({}, { "queue.max_bytes": "lots" }))).stderr).toContain(
    "queue.max_bytes: expected a size",
  );
  const twice = await check(toConsole({}, { "filebeat.inputs": [{ type: "stdin" }, { type: "stdin" }] }));
  expect(twice.stderr).toContain("another input already reads standard input");
});
