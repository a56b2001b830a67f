import { expect, test } from "bun:test";
import { renameSync } from "node:fs";
import { asText, pause, useHomes } from "../support/binary.ts";
import { seeded } from "../support/random.ts";
import { cri, fileOf, parse } from "./support.ts";

const newHome = useHomes();
const TRACES = { pattern: "^ ", match: "after", timeout: 0 };

function homeWith(input) {
  const timing = { scan_frequency: "50ms", backoff: "10ms", max_backoff: "10ms" };
  return newHome({
    "filebeat.inputs": [{ type: "log", paths: ["*.log"], ...timing, ...input }],
    "output.console.enabled": true,
  });
}

/** A kill may repeat what was sent but not yet recorded. A repeat has the same offset and text. */
function distinctMessages(...runs) {
  const events = runs.flatMap((run) => run.events);
  return [...new Map(events.map((event) => [`${event.log.offset} ${event.message}`, event.message])).values()];
}

const UNFINISHED = [
  [
    "a multiline event",
    { multiline: TRACES },
    ["first", "boom", " at a"],
    [" at b", "last", "held"],
    "boom\n at a\n at b",
  ],
  [
    "a container line",
    { type: "container" },
    [cri("stdout", "P", "long "), cri("stderr", "F", "first")],
    [cri("stdout", "F", "line"), cri("stdout", "F", "last")],
    "long line",
  ],
];

for (const [what, input, before, after, joined] of UNFINISHED) {
  test.each([
    ["a kill", "SIGKILL", false],
    ["a stop", "SIGTERM", false],
    ["a rotation", undefined, true],
    ["a rotation while stopped", "SIGTERM", true],
  ])(`${what} survives %s in its middle`, async (_event, signal, rotates) => {
    const home = homeWith(input);
    home.write("a.log", asText(before));
    const first = home.start();
    await first.until(() => first.messages.includes("first"));
    if (signal) await first.kill(signal);
    if (rotates) renameSync(home.path("a.log"), home.path("a.log.1"));
    home.append("a.log", asText(after));
    const second = signal ? home.start() : first;
    await second.until(() => second.messages.includes("last"));
    expect(distinctMessages(first, second)).toEqual(["first", joined, "last"]);
  });
}

test("the multiline timeout sends the last event", async () => {
  const home = homeWith({ multiline: { ...TRACES, timeout: "100ms" } });
  home.write("a.log", "boom\n at a\n");
  const run = home.start();
  await run.until(() => run.events.length > 0);
  expect(run.messages).toEqual(["boom\n at a"]);
});

test("UTF-16 resumes at its exact offset", async () => {
  const home = homeWith({});
  home.write("a.log", Buffer.from("\ufeff\u010a one\r\n", "utf16le"));
  const first = await home.once();
  home.append("a.log", Buffer.from("\u0a00\u0100 two\r\n", "utf16le"));
  const second = await home.once();
  expect([...first.events, ...second.events].map(({ log, message }) => [log.offset, message])).toEqual([
    [2, "\u010a one"],
    [16, "\u0a00\u0100 two"],
  ]);
});

const TEXT = "日本 \u010a\r\n at 🙂\n\n\u0a00\u0100\r\nend\nheld\n";

test.each([
  ["UTF-8", { multiline: TRACES }, Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE", { multiline: TRACES }, Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", { encoding: "utf-16be" }, Buffer.from(TEXT, "utf16le").swap16()],
  ["a two-byte terminator", { line_terminator: "carriage_return_line_feed" }, Buffer.from(`${TEXT}\r\nend\r\n`)],
  ["NUL-terminated lines", { line_terminator: "null_terminator" }, Buffer.from("a\nb\0\0c\0end\0")],
  ["long lines", { max_bytes: 7 }, Buffer.from("日本語の文\nabcdefg\r\nabcdefgh\nend\n")],
  [
    "CRI",
    { type: "container" },
    fileOf([cri("stdout", "P", "é\r"), cri("stdout", "F", "a"), cri("stderr", "F", "end")]),
  ],
])("%s gives the same events however its bytes arrive", async (_name, input, bytes) => {
  const home = homeWith(input);
  const writers = [1, 2, 3].map((seed) => ({ name: `${seed}.log`, random: seeded(seed), at: 0 }));
  home.write("ready.log", bytes);
  const run = home.start();
  await run.until(() => run.messages.includes("end"));
  while (writers.some(({ at }) => at < bytes.length)) {
    for (const writer of writers) {
      const end = writer.at + writer.random.int(1, writer.at < 4 ? 2 : bytes.length / 5);
      home.append(writer.name, bytes.subarray(writer.at, end));
      writer.at = end;
    }
    await pause(40);
  }
  await run.until(() => run.messages.filter((message) => message === "end").length === writers.length + 1);
  const essence = (events) =>
    events.filter(({ message }) => message !== "held").map(({ log, message }) => [log.offset, log.flags, message]);
  const expected = essence(await parse(input, bytes));
  for (const name of ["ready.log", ...writers.map((writer) => writer.name)]) {
    expect(essence(run.events.filter(({ log }) => log.file.path === home.path(name)))).toEqual(expected);
  }
});
