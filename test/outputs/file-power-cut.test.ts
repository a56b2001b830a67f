import { expect, test } from "bun:test";
import { basename } from "node:path";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { openOutput } from "../support/outputs.ts";
import { seeded } from "../support/random.ts";

const newHome = useHomes();
const LINES = numbered("line", 60).map((line) => line.padEnd(150));

/** One folder and the store. Each change may fail or be the last, and a power cut keeps any part of what was not synced. */
function fragileWorld(random) {
  const world = { files: new Map(), syncedFiles: new Map(), values: new Map(), syncedValues: new Map(), isDown: false };
  const step = () => {
    world.isDown ||= random.chance(0.04);
    if (world.isDown) throw new Error("down");
    if (random.chance(0.03)) throw Object.assign(new Error("ENOSPC"), { code: "ENOSPC" });
  };
  const changing =
    (change) =>
    (...args) => {
      step();
      change(...args);
    };
  const statOf = (file) => file && { kind: "file", inode: file.inode, sizeBytes: file.text.length, mode: 0o600 };
  const handleOf = (file) => ({
    read: (target, at) => target.write(file.text.slice(at)),
    write(bytes, at) {
      const put = (count) =>
        file.text.padEnd(at, "\0").slice(0, at) + bytes.toString("utf8", 0, count) + file.text.slice(at + count);
      file.text = put(world.isDown ? 0 : random.int(0, bytes.length));
      step();
      file.text = put(bytes.length);
    },
    truncate: changing((size) => Object.assign(file, { text: file.text.slice(0, size) })),
    sync: async () => changing(() => Object.assign(file, { syncedText: file.text }))(),
    stat: () => statOf(file),
    close() {},
  });
  const create = changing((path) => world.files.set(path, { text: "", syncedText: "", inode: String(random.next()) }));
  world.disk = {
    stat: (path) => (path === "/out" ? { kind: "folder" } : statOf(world.files.get(path))),
    list: () => [...world.files.keys()].map((path) => ({ name: basename(path), kind: "file" })),
    open(path) {
      if (!world.files.has(path)) create(path);
      return handleOf(world.files.get(path));
    },
    remove: changing((path) => world.files.delete(path)),
    makeFolder: step,
    syncFolder: async (path) =>
      changing(() => path === "/out" && Object.assign(world, { syncedFiles: new Map(world.files) }))(),
  };
  world.store = {
    wasDamaged: false,
    get: (key) => world.values.get(key),
    set(key, value) {
      if (!world.isDown) world.values.set(key, structuredClone(value));
    },
    durable: async () => changing(() => Object.assign(world, { syncedValues: new Map(world.values) }))(),
  };
  world.restart = (isPowerCut) => {
    world.isDown = false;
    if (random.chance(0.5)) world.syncedValues = new Map(world.values);
    world.values = new Map(world.syncedValues);
    if (!isPowerCut) return;
    const paths = [...new Set([...world.files.keys(), ...world.syncedFiles.keys()])];
    const kept = paths.map((path) => [path, random.pick([world.files, world.syncedFiles]).get(path)]);
    world.files = new Map(kept.filter(([, file]) => file));
    world.syncedFiles = new Map(world.files);
    for (const file of world.files.values()) file.text = file.syncedText = random.pick([file.text, file.syncedText]);
  };
  return world;
}

async function retrying(world, action) {
  while (!world.isDown) {
    const result = await action().catch((error) => (/down|ENOSPC/.test(error.message) ? null : Promise.reject(error)));
    if (result !== null) return result;
  }
}

test("each line is there once and whole after any run of kills, power cuts and full disks", async () => {
  const home = newHome();
  let restarts = 0;
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const world = fragileWorld(random);
    const { disk, store } = world;
    const settings = { path: "/out", rotate_every_kb: 1, number_of_files: 1024, "codec.format.string": "%{[message]}" };
    for (let isDone = false; !isDone; restarts++) {
      world.restart(random.chance(0.5));
      const { output, send } = await openOutput(
        home,
        "file",
        { ...settings, rotate_on_startup: seed % 2 === 0 },
        { disk, store },
      );
      await retrying(world, () => output.recover());
      isDone = !world.isDown && store.get("position") === LINES.length;
      for (let from = store.get("position") ?? 0; from < LINES.length && !world.isDown; from = store.get("position")) {
        const batch = LINES.slice(from, from + random.int(1, 15));
        (await retrying(world, () => send(batch)))?.onCommit();
        store.set("position", from + batch.length);
      }
    }
    const numberOf = (path) => Number(/-\d{8}-(\d+)/.exec(path)?.[1] ?? 0);
    const files = [...world.files].sort(([first], [second]) => numberOf(first) - numberOf(second));
    expect({ seed, text: files.map(([, { text }]) => text).join("") }).toEqual({ seed, text: asText(LINES) });
  }
  expect(restarts).toBeGreaterThan(500);
});
