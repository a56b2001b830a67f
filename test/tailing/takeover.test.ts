import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { asText } from "../support/binary.ts";
import { withRig } from "./support.ts";

const identityOf = (path) => ({ inode: statSync(path).ino, device: statSync(path).dev });
const nativeOf = (path) => `native::${statSync(path).ino}-${statSync(path).dev}`;
const logState = (source, offset, more = {}) => ({
  source,
  offset,
  ttl: -1,
  type: "log",
  FileStateOS: identityOf(source),
  ...more,
});
const cursorState = (source, offset) => ({ ttl: 1800e9, cursor: { offset }, meta: { source } });
const operations = (firstId, entries) =>
  asText(
    entries.flatMap(([k, v], index) =>
      [
        { op: v ? "set" : "remove", id: firstId + index },
        { k, v },
      ].map((line) => JSON.stringify(line)),
    ),
  );
const memlog = (key, value) => ({ "registry/filebeat/log.json": operations(1, [[key, value]]) });
const STREAM = { type: "filestream", id: "app" };

/** For each era: the input, and the files of a registry that has read `path` up to `offset`. */
const ERAS = {
  "6.x's single file": [{}, (path, offset) => ({ registry: JSON.stringify([logState(path, offset)]) })],
  "7.0's data.json, with an older duplicate": [
    {},
    (path, offset) => ({ "registry/filebeat/data.json": JSON.stringify([logState(path, offset), logState(path, 0)]) }),
  ],
  "a memlog with a checkpoint, later operations and a torn end": [
    {},
    (path, offset) => ({
      "registry/filebeat/3.json": "[]",
      "registry/filebeat/20.json": JSON.stringify([{ _key: "filebeat::logs::x", ...logState(path, 0) }]),
      "registry/filebeat/log.json": `${operations(20, [["filebeat::logs::x"], ["filebeat::logs::x", logState(path, offset)]])}{"op":"set","id":22}\n{"k":"fi`,
    }),
  ],
  "a state whose device id has changed": [
    {},
    (path, offset) =>
      memlog("filebeat::logs::x", logState(path, offset, { FileStateOS: { ...identityOf(path), device: 1 } })),
  ],
  "filestream by inode": [
    STREAM,
    (path, offset) => memlog(`filestream::app::${nativeOf(path)}`, cursorState(path, offset)),
  ],
  "filestream by path": [STREAM, (path, offset) => memlog(`filestream::app::path::${path}`, cursorState(path, offset))],
  "filestream with no id": [
    { type: "filestream" },
    (path, offset) => memlog(`filestream::.global::${nativeOf(path)}`, cursorState(path, offset)),
  ],
  "filestream by fingerprint": [
    STREAM,
    (path, offset) =>
      memlog(
        `filestream::app::fingerprint::${createHash("sha256").update(readFileSync(path).subarray(0, 1024)).digest("hex")}`,
        cursorState("/elsewhere", offset),
      ),
  ],
};

function plant(rig, files) {
  for (const [name, text] of Object.entries(files)) rig.write(`data/${name}`, text);
  return () => execFileSync("find", [rig.path("data/registry"), "-printf", "%p %s %T@\n"]).toString();
}

for (const [era, [input, registry]] of Object.entries(ERAS)) {
  test.concurrent(
    `takes over from ${era}, and leaves it untouched`,
    withRig(input, async (rig) => {
      const offset = asText(rig.log("app.log", 200)).length;
      const unsent = rig.log("app.log");
      const listing = plant(rig, registry(rig.at("app.log"), offset));
      const before = listing();
      await rig.once();
      expect(await rig.finish()).toEqual(unsent);
      expect(listing()).toBe(before);
    }),
  );
}

test.concurrent(
  "takes over a container state, and finishes a file that was rotated during the switch",
  withRig({ type: "container", stream: "stderr" }, async (rig) => {
    const line = (text) => `2030-01-01T00:00:00Z stderr F ${text}\n`;
    const path = rig.write("logs/app.log", line("sent") + line("unsent"));
    plant(
      rig,
      memlog(
        "filebeat::logs::x",
        logState(path, line("sent").length, { type: "container", meta: { stream: "stderr" } }),
      ),
    );
    rig.move("app.log", "app.log.1");
    rig.write("logs/app.log", line("new"));
    expect(await rig.finish()).toEqual(["unsent", "new"]);
  }),
);

const UNTRUSTED = {
  "falls inside a line": (path) => memlog("filebeat::logs::x", logState(path, 3)),
  "lies past the end": (path) => memlog("filebeat::logs::x", logState(path, 1e6)),
  "is marked as deleted": (path) => memlog("filebeat::logs::x", logState(path, 7, { ttl: 0 })),
  "is in a broken registry": () => ({ "registry/filebeat/data.json": "[{" }),
};
for (const [fault, registry] of Object.entries(UNTRUSTED)) {
  test.concurrent(
    `an offset that ${fault} costs no line`,
    withRig({}, async (rig) => {
      rig.log("app.log");
      plant(rig, registry(rig.at("app.log")));
      expect(await rig.finish()).toEqual(rig.written);
    }),
  );
}
