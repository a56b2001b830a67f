import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { attempt } from "../../src/platform/errors.ts";
import { NO_SETUP, storedIn, toSink } from "../inputs/support.ts";
import { numbered, until, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { UNDER_DENO } from "./support/growing-log.ts";
import { Journal, MACHINE_ID } from "./support/journal.ts";

const newHome = useHomes();

/** Every input here is pointed at its own folder, so the machine's own journal is never read. */
function setUp(input = {}) {
  const home = newHome();
  const configure = (settings, rest = { "output.console": {} }) =>
    home.configure({ "filebeat.inputs": [{ type: "journald", paths: ["journal"], ...settings }], ...rest });
  configure(input);
  return { home, journal: new Journal(home), configure };
}

/** Empty once the process is gone. */
const readProc = (path) => attempt(() => readFileSync(`/proc/${path}`, "utf8")) ?? "";
const isRunning = (pid) => readProc(`${pid}/cmdline`) !== "";

/** The forwarder's child that follows the journal, if there is one yet. */
function followerOf(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readProc(`${pid}/task/${task}/children`).split(" "),
  );
  return children
    .filter(Boolean)
    .map(Number)
    .find((child) => readProc(`${child}/cmdline`).includes("--follow"));
}

test("gives Filebeat's fields", async () => {
  const { home, journal } = setUp({ save_remote_hostname: true, tags: ["mine"] });
  journal.write([
    {
      timeMs: Date.UTC(2024, 0, 2, 3, 4, 5, 678),
      MESSAGE: "started",
      PRIORITY: "6",
      SYSLOG_IDENTIFIER: "web",
      SYSLOG_PID: "12,root",
      _PID: "12",
      _UID: "0",
      _GID: "0",
      _AUDIT_LOGINUID: "1000",
      _CMDLINE: 'web --name "a b"',
      _HOSTNAME: "node-1",
      _SYSTEMD_UNIT: "web.service",
      ORDER_ID: ["7", "8"],
    },
    { MESSAGE: Buffer.from("two\nlines \x1b[0m \xff", "latin1"), CONTAINER_PARTIAL_MESSAGE: "true" },
    { MESSAGE: "x".repeat(300_000) },
    { CODE_LINE: "3" },
  ]);
  const [first, binary, long, bare] = (await home.once()).events;
  expect(first).toMatchObject({
    "@timestamp": "2024-01-02T03:04:05.678Z",
    message: "started",
    input: { type: "journald" },
    event: { kind: "event" },
    host: { hostname: "node-1", id: MACHINE_ID, name: expect.any(String) },
    syslog: { priority: 6, identifier: "web", pid: 12 },
    systemd: { unit: "web.service" },
    journald: { pid: 12, uid: 0, host: { boot_id: journal.bootId }, custom: { order_id: ["7", "8"] } },
    process: { pid: 12, args: ["web", "--name", '"a b"'], args_count: 3 },
    user: { id: "1000", effective: { id: "0", group: { id: "0" } } },
  });
  expect(first.log).toEqual({ syslog: { priority: 6 }, source: { address: "node-1" } });
  expect([binary.message, binary.tags]).toEqual(["two\nlines \x1b[0m \ufffd", ["partial_message", "mine"]]);
  expect(long.message.length).toBe(300_000);
  expect([bare.message, bare.journald.code]).toEqual([undefined, { line: 3 }]);
  expect((await home.once()).events).toEqual([]);
});

test.each([
  [{ units: ["web"] }, "web about-web"],
  [{ units: ["w*"] }, "web about-web"],
  [{ units: ["web"], kernel: true }, "web about-web kernel"],
  [{ transports: ["kernel"] }, "kernel"],
  [{ syslog_identifiers: ["db", "kernel"] }, "db kernel"],
  [{ facilities: [3], units: ["web.service", "db.service"] }, "db"],
  [{ "include_matches.match": ["systemd.transport=stdout", "PRIORITY=3"] }, "web"],
  [{ "include_matches.match": ["PRIORITY=3", "+", "_TRANSPORT=kernel"], transports: ["stdout"] }, "web"],
  [{ "include_matches.match": ["PRIORITY=3", "+", "_TRANSPORT=kernel"], units: ["db", "web"] }, "web"],
  [{ include_matches: ["syslog.priority=3", "_TRANSPORT=kernel"] }, "web kernel"],
  [{ "include_matches.or": [{ match: ["_PID=1"] }, { and: [{ match: ["NOTE=--since=$(x) y"] }] }] }, "about-web db"],
  [{ seek: "since", since: "-1h" }, "db kernel"],
  [{ seek: "tail" }, ""],
  [{ merge: true, paths: ["journal/*.journal"], exclude_lines: ["web"] }, "db kernel"],
])("selects with %j", async (input, expected) => {
  const { home, journal } = setUp(input);
  const timeMs = Date.now() - 7_200_000;
  journal.write([
    { timeMs, MESSAGE: "web", _SYSTEMD_UNIT: "web.service", _TRANSPORT: "stdout", PRIORITY: "3" },
    { timeMs, MESSAGE: "about-web", UNIT: "web.service", _PID: "1", _TRANSPORT: "journal" },
    {
      MESSAGE: "db",
      _SYSTEMD_UNIT: "db.service",
      _TRANSPORT: "stdout",
      SYSLOG_IDENTIFIER: "db",
      SYSLOG_FACILITY: "3",
      NOTE: "--since=$(x) y",
    },
    { MESSAGE: "kernel", _TRANSPORT: "kernel", SYSLOG_IDENTIFIER: "kernel" },
  ]);
  expect((await home.once()).messages.join(" ")).toBe(expected);
});

test("seek: tail misses nothing that is written while it is down, before its first entry", async () => {
  const { home, journal } = setUp({ seek: "tail" });
  journal.write(["old"]);
  await home.once();
  journal.write(["new"]);
  expect((await home.once([], UNDER_DENO)).messages).toEqual(["new"]);
});

test("stores each entry once through kills, new files and reboots, and leaves no journalctl behind", async () => {
  const { home, journal, configure } = setUp();
  const sink = await BulkSink.start(home);
  configure({}, { "output.elasticsearch": toSink(sink), ...NO_SETUP });
  const lines = [];
  const write = (count) => {
    const more = numbered("line", count, lines.length);
    lines.push(...more);
    journal.write(more);
  };
  for (let round = 1; round <= 4; round++) {
    Object.assign(journal, { file: `${round}.journal`, bootId: String(round).repeat(32) });
    write(3000);
    const before = sink.documents.size;
    const run = home.start(["-e"]);
    await run.until(() => sink.documents.size > before);
    await run.kill();
  }
  const run = home.start(["-e"]);
  await run.until(() => sink.documents.size === lines.length);
  write(5);
  await run.until(() => sink.documents.size === lines.length);
  process.kill(await until(() => followerOf(run.pid)));
  await run.untilLogged(/journalctl stopped reading/);
  write(5);
  await run.until(() => sink.documents.size === lines.length);
  expect(storedIn(sink)).toEqual(lines);
  const child = await until(() => followerOf(run.pid));
  await run.kill();
  await until(() => !isRunning(child));
});

test("without paths, it catches up through earlier boots before it follows", async () => {
  const { home, journal } = setUp({ paths: undefined, journalctl_path: "./journalctl" });
  chmodSync(home.write("journalctl", `#!/bin/sh\nexec journalctl --directory=${journal.folder} "$@"\n`), 0o755);
  journal.write(["last boot"]);
  journal.bootId = "2".repeat(32);
  journal.write(["this boot"]);
  const run = home.start();
  await run.until(() => followerOf(run.pid));
  journal.write(["live"]);
  await run.until(() => run.messages.length === 3);
  expect(run.messages).toEqual(["last boot", "this boot", "live"]);
});

test("a stalled output holds up no other, and catches up", async () => {
  const { home, journal, configure } = setUp();
  const sink = await BulkSink.start(home);
  configure({}, { "output.elasticsearch": toSink(sink), "output.console": {}, ...NO_SETUP });
  const lines = numbered("x".repeat(200), 10_000);
  journal.write(lines);
  sink.onRequest = () => ({ status: 503 });
  const run = home.start(["-e", "--once"]);
  await run.until(() => run.stdout.includes(`${lines.at(-1)}"`));
  sink.onRequest = () => undefined;
  await run.exited;
  expect([run.messages, storedIn(sink)]).toEqual([lines, lines]);
});

test("a multiline event outlives a kill in its middle, and ends on its timeout", async () => {
  const parsers = (timeout) => [{ multiline: { pattern: "^ ", match: "after", timeout } }];
  const { home, journal, configure } = setUp({ parsers: parsers("1h") });
  journal.write(["done", "head", " one"]);
  const first = home.start();
  await first.until(() => first.messages.length === 1);
  await until(() => readFileSync(home.path("data/tailrace/registry.wal"), "utf8").includes("head\\n one"));
  await first.kill();
  journal.write([" two"]);
  configure({ parsers: parsers("1s") });
  const second = home.start();
  await second.until(() => second.messages.length > 0);
  expect(second.messages).toEqual(["head\n one\n two"]);
});

test("goes on from the next entry when its own is vacuumed, or its filters change", async () => {
  const { home, journal, configure } = setUp();
  journal.write(["a"]);
  await home.once();
  rmSync(home.path("journal/first.journal"));
  journal.write(["b", { MESSAGE: "c", PRIORITY: "3" }, "d"]);
  const run = await home.once(["-e"]);
  expect(run.messages).toEqual(["b", "c", "d"]);
  expect(run.stderr).toContain("the last entry read is no longer in the journal");
  journal.write([{ MESSAGE: "e", PRIORITY: "3" }]);
  configure({ include_matches: ["PRIORITY=3"] });
  expect((await home.once()).messages).toEqual(["e"]);
});

test("takes over Filebeat's cursor", async () => {
  const { home, journal } = setUp({ id: "all" });
  journal.write(["sent", "unsent"]);
  const [line] = execFileSync("journalctl", ["--directory", journal.folder, "-o", "json"]).toString().split("\n");
  const state = {
    k: `journald::all::${journal.folder}`,
    v: { cursor: { position: JSON.parse(line).__CURSOR, version: 1 } },
  };
  home.write("data/registry/filebeat/log.json", `{"op":"set","id":1}\n${JSON.stringify(state)}\n`);
  expect((await home.once()).messages).toEqual(["unsent"]);
});

test("waits for a journal that is not there yet", async () => {
  const { home, journal } = setUp({ paths: ["journal/first.journal"] });
  const run = home.start(["-e"]);
  await run.untilLogged(/journalctl stopped reading the journal .*first.journal: .*No such file/);
  journal.write(["a"]);
  await run.until(() => run.messages.length === 1);
});
