import { expect, test } from "bun:test";
import {
  appendFileSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { systemClock } from "../../src/platform/clock.ts";
import { systemDisk } from "../../src/platform/system-disk.ts";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { failureOf, openOutput } from "../support/outputs.ts";
import { memoryStore } from "../support/unit.ts";

const newHome = useHomes();
const clockOn = (day) => ({ ...systemClock, nowMs: () => new Date(2026, 2, day, 12).getTime() });
const nameOf = (number, day = 4) => `filebeat-2026030${day}${number === 0 ? "" : `-${number}`}.ndjson`;
const wide = (count, from) => numbered("line", count, from).map((line) => line.padEnd(399));

/** A folder and a store that outlive the outputs started on them. */
function setUp(settings = {}) {
  const home = newHome();
  const store = memoryStore();
  const path = (number) => home.path(`out/${nameOf(number)}`);
  const files = () =>
    Object.fromEntries(
      readdirSync(home.path("out")).map((name) => [name, readFileSync(home.path(`out/${name}`), "utf8")]),
    );
  async function start(overrides = {}) {
    const all = { path: home.path("out"), "codec.format.string": "%{[message]}", ...settings };
    const opened = await openOutput(home, "file", all, { store, clock: clockOn(4), ...overrides });
    await opened.output.recover();
    return { ...opened, commit: async (lines) => (await opened.send(lines)).onCommit() };
  }
  return { home, store, path, files, start };
}

test("rotates between events, keeps the newest files, and leaves others' files alone", async () => {
  const { home, files, path, start } = setUp({ rotate_every_kb: 1, number_of_files: 2 });
  home.write("out/filebeat-20260304.ndjson.gz", "other");
  home.write(`out/${nameOf(12, 3)}`, "old");
  const { commit } = await start();
  await commit(wide(1));
  await commit(wide(21, 1));
  await commit(["x".repeat(2000)]);
  expect(files()).toEqual({
    "filebeat-20260304.ndjson.gz": "other",
    [nameOf(10)]: asText(wide(2, 20)),
    [nameOf(11)]: `${"x".repeat(2000)}\n`,
  });
  expect(statSync(path(11)).mode & 0o777).toBe(0o600);
});

test("a start begins a new file unless rotate_on_startup is off, and a new day begins at no number", async () => {
  const rotating = setUp();
  for (const day of [4, 4, 5]) await (await rotating.start({ clock: clockOn(day) })).commit(["a"]);
  expect(Object.keys(rotating.files()).sort()).toEqual([nameOf(1), nameOf(0), nameOf(0, 5)]);
  const appending = setUp({ rotate_on_startup: false });
  for (const line of "ab") await (await appending.start()).commit([line]);
  expect(appending.files()).toEqual({ [nameOf(0)]: "a\nb\n" });
});

test("a crash loop pushes no file out", async () => {
  const { files, start } = setUp({ number_of_files: 2 });
  await (await start()).commit(["kept"]);
  for (const _ of [1, 2, 3]) await (await start()).send(["never committed"]);
  await start();
  expect(files()).toEqual({ [nameOf(0)]: "kept\n" });
});

test("recovery undoes the sends after the last commit, across files and a rename", async () => {
  const { home, files, path, start } = setUp({ rotate_every_kb: 1 });
  const { send } = await start();
  const first = await send(wide(3));
  await send(wide(4, 3));
  first.onCommit();
  renameSync(path(1), home.path("out/moved"));
  await start();
  expect(files()).toEqual({ [nameOf(0)]: asText(wide(2)), moved: asText(wide(1, 2)) });
});

test("recovery touches nothing after damage to the store, or in a file that is no longer ours", async () => {
  const { store, files, path, start } = setUp({ rotate_on_startup: false });
  const { send, commit } = await start();
  await commit(["a"]);
  await send(["b"]);
  await (await start({ store: { ...store, wasDamaged: true } })).commit(["c"]);
  writeFileSync(path(1), "someone else's\n");
  await (await start()).commit(["d"]);
  expect(files()).toEqual({ [nameOf(0)]: "a\nb\n", [nameOf(1)]: "someone else's\n", [nameOf(2)]: "d\n" });
});

test.each([
  ["deleted", (path) => rmSync(path), {}],
  ["deleted with its folder", (path) => rmSync(dirname(path), { recursive: true }), {}],
  ["moved", (path) => renameSync(path, `${path}.1`), { [`${nameOf(0)}.1`]: "a\n" }],
  ["truncated", (path) => truncateSync(path), { [nameOf(0)]: "" }],
  ["added to", (path) => appendFileSync(path, "x"), { [nameOf(0)]: "a\nx" }],
])("goes on in a new file when the current one is %s", async (_what, meddle, left) => {
  const { files, path, start } = setUp();
  const { commit } = await start();
  await commit(["a"]);
  meddle(path(0));
  await commit(["b"]);
  expect(files()).toEqual({ ...left, [nameOf(1)]: "b\n" });
});

test("a full disk leaves no part behind, and the retry writes each line once", async () => {
  const { files, start } = setUp({ rotate_every_kb: 1 });
  let roomBytes = 1500;
  const open = (...args) => {
    const file = systemDisk.open(...args);
    const write = file.write.bind(file);
    file.write = (bytes, position) => {
      write(bytes.subarray(0, Math.max(roomBytes, 0)), position);
      roomBytes -= bytes.length;
      if (roomBytes < 0) throw Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });
    };
    return file;
  };
  const { send, commit } = await start({ disk: { ...systemDisk, open } });
  await commit(wide(1));
  for (const _ of [1, 2]) expect(await failureOf(send(wide(3, 1)))).toContain("no space left");
  expect(files()).toEqual({ [nameOf(0)]: asText(wide(1)) });
  roomBytes = 1e6;
  await commit(wide(3, 1));
  expect(files()).toEqual({ [nameOf(0)]: asText(wide(2)), [nameOf(1)]: asText(wide(2, 2)) });
});

test("the path may hold the date, and the check leaves nothing behind", async () => {
  const home = newHome();
  const { check } = await openOutput(home, "file", { path: home.path("%{+yyyy}/out") }, { clock: clockOn(4) });
  expect(await check()).toMatchObject([{ name: `write to ${home.path("2026/out")}`, ok: true }]);
  expect(readdirSync(home.folder)).toEqual([]);
  const blocked = await openOutput(home, "file", { path: `${home.write("plain", "")}/out` });
  expect(await blocked.check()).toMatchObject([{ ok: false, detail: expect.stringContaining("ENOTDIR") }]);
});
