import { expect, test } from "bun:test";
import { copyFileSync, linkSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { asText, pause } from "../support/binary.ts";
import { withRig } from "./support.ts";

const ALL = { paths: ["logs/*.log"] };
const HEADER = `# ${"header ".repeat(300)}`;

test.concurrent(
  "other content under a known inode, size and time is read from its start",
  withRig({}, async (rig) => {
    rig.write("logs/app.log", "first\n");
    utimesSync(rig.at("app.log"), 1e9, 1e9);
    await rig.once();
    writeFileSync(rig.at("app.log"), "other\n");
    utimesSync(rig.at("app.log"), 1e9, 1e9);
    expect(await rig.finish()).toEqual(["first", "other"]);
  }),
);

test.concurrent(
  "a file that was rewritten longer behind the same header is read from its start",
  withRig({}, async (rig) => {
    rig.write("logs/app.log", asText([HEADER, "old 1", "old 2"]));
    await rig.once();
    writeFileSync(rig.at("app.log"), asText([HEADER, "new 1", "new 2", "new 3"]));
    expect(await rig.finish()).toEqual([HEADER, "old 1", "old 2", HEADER, "new 1", "new 2", "new 3"]);
  }),
);

test.concurrent(
  "a 3-byte file ships at once, and keeps its identity as it grows",
  withRig({ type: "filestream" }, async (rig) => {
    rig.write("logs/app.log", "hi\n");
    rig.written.push("hi");
    await rig.up();
    rig.log("app.log", 500);
    expect(await rig.finish()).toEqual(rig.written);
    expect(new Set(rig.sink.deliveries.map(({ id }) => id.slice(0, 12))).size).toBe(1);
  }),
);

test.concurrent(
  "two files with the same header both ship, and keep their own positions",
  withRig(ALL, async (rig) => {
    for (const name of ["a", "b"]) rig.write(`logs/${name}.log`, asText([HEADER, `${name} 1`]));
    await rig.once();
    rig.move("a.log", "swap");
    rig.move("b.log", "a.log");
    rig.move("swap", "b.log");
    rig.append("logs/a.log", "b 2\n");
    expect((await rig.finish()).sort()).toEqual([HEADER, HEADER, "a 1", "b 1", "b 2"]);
  }),
);

for (const twin of ["b.log", "a.log.1"]) {
  test.concurrent(
    `a.log and ${twin} both ship though their whole content is the same`,
    withRig({ paths: ["logs/*"] }, async (rig) => {
      const lines = rig.log("a.log", 200);
      await rig.up();
      copyFileSync(rig.at("a.log"), rig.at(twin));
      await rig.forwarder.until(() => rig.sink.messages.length === 400);
      expect(await rig.finish()).toEqual([...lines, ...lines]);
    }),
  );
}

test.concurrent(
  "a file under two names is read once",
  withRig(ALL, async (rig) => {
    rig.log("a.log");
    linkSync(rig.at("a.log"), rig.at("b.log"));
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "a job that writes the same few lines into a fresh file is heard each time",
  withRig({}, async (rig) => {
    await rig.up();
    for (let round = 1; round <= 3; round++) {
      rmSync(rig.at("app.log"), { force: true });
      rig.write("logs/app.log", "started\n");
      await rig.forwarder.until(() => rig.sink.messages.length === round);
    }
    expect(await rig.finish()).toEqual(["started", "started", "started"]);
  }),
);

test.concurrent(
  "a file that is replaced by a longer copy of itself goes on where it was",
  withRig({}, async (rig) => {
    rig.log("app.log", 500);
    await rig.up();
    writeFileSync(rig.at("draft"), readFileSync(rig.at("app.log")));
    rig.log("draft");
    await pause(50);
    rig.move("draft", "app.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "editing paths, or moving from log to filestream, sends nothing again; a new id does",
  withRig({}, async (rig) => {
    for (const input of [{}, ALL, { ...ALL, type: "filestream", id: "one" }]) {
      rig.reconfigure(input);
      rig.log("app.log");
      expect(await rig.finish()).toEqual(rig.written);
    }
    rig.reconfigure({ ...ALL, type: "filestream", id: "two" });
    expect(await rig.finish()).toEqual([...rig.written, ...rig.written]);
  }),
);

test.concurrent(
  "two inputs on one file each have their own position",
  withRig({}, async (rig) => {
    rig.reconfigure(
      {},
      { "filebeat.inputs": ["odd", "even"].map((name) => ({ paths: "logs/app.log", include_lines: name })) },
    );
    rig.append("logs/app.log", "odd 1\neven 2\n");
    await rig.once();
    rig.append("logs/app.log", "odd 3\n");
    expect((await rig.finish()).sort()).toEqual(["even 2", "odd 1", "odd 3"]);
  }),
);
