import { expect, test } from "bun:test";
import { renameSync, rmSync, statSync } from "node:fs";
import { BINARY, pause } from "../support/binary.ts";
import { withRig } from "./support.ts";

const ALL = { paths: ["logs/*.log"], scan_frequency: "200ms" };
const filestream = (settings) => ({ type: "filestream", ...settings });

const CLOSERS = [
  { close_inactive: "1s" },
  { close_older: "1s" },
  { close_eof: true },
  { close_timeout: "1s" },
  { close_renamed: true },
  { force_close_files: true },
  filestream({ "close.on_state_change.inactive": "1s" }),
  filestream({ "close.on_state_change.renamed": true }),
  filestream({ "close.reader.on_eof": true }),
  filestream({ "close.reader.after_interval": "1s" }),
];
for (const closer of CLOSERS) {
  test.concurrent(
    `${Object.keys(closer).at(-1)} closes the file, and later lines still arrive`,
    withRig(closer, async (rig) => {
      rig.log("app.log");
      await rig.up();
      rig.move("app.log", "app.log.1");
      await rig.forwarder.until(() => rig.openLogs.length === 0);
      rig.log("app.log.1");
      await rig.caughtUp();
      expect(await rig.finish()).toEqual(rig.written);
    }),
  );
}

test.concurrent(
  "a file stays open by default, and while it has unacknowledged lines whatever the options",
  withRig(ALL, async (rig) => {
    rig.reconfigure(
      {},
      {
        "filebeat.inputs": [
          { paths: "logs/a.log" },
          { paths: "logs/b.log", close_timeout: "100ms", close_inactive: "100ms" },
        ],
      },
    );
    rig.log("a.log");
    await rig.up();
    await rig.fallBehind("b.log");
    await pause(1500);
    expect(rig.openLogs.sort()).toEqual([rig.at("a.log"), rig.at("b.log")]);
  }),
);

const SKIPPERS = [
  { ignore_older: "1h" },
  { tail_files: true },
  filestream({ ignore_inactive: "since_first_start" }),
  filestream({ ignore_inactive: "since_last_start" }),
];
for (const skipper of SKIPPERS) {
  test.concurrent(
    `${Object.entries(skipper).at(-1).join(" ")} passes over what was there, and ships what is appended`,
    withRig({ ...ALL, ...skipper }, async (rig) => {
      rig.write("logs/old.log", "not wanted\n");
      rig.age("old.log", 7200);
      await rig.once();
      rig.log("old.log");
      expect(await rig.finish()).toEqual(rig.written);
    }),
  );
}

test.concurrent(
  "tail_files does not skip a file that came while we were down",
  withRig({ ...ALL, tail_files: true }, async (rig) => {
    await rig.once();
    rig.log("new.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "ignore_older does not cut off a known file with unsent lines",
  withRig({ ignore_older: "1h" }, async (rig) => {
    rig.log("app.log");
    await rig.once();
    rig.log("app.log");
    rig.age("app.log", 7200);
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "clean_inactive empties the registry, and sends nothing again when the file wakes",
  withRig({ ...ALL, ignore_older: "1h", clean_inactive: "2h" }, async (rig) => {
    rig.log("app.log");
    await rig.up();
    rig.age("app.log", 10_000);
    await rig.forwarder.until(() => rig.streams.length === 0);
    rig.log("app.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

for (const cleanRemoved of [true, false]) {
  test.concurrent(
    `clean_removed: ${cleanRemoved} ${cleanRemoved ? "forgets" : "remembers"} a file that is moved away`,
    withRig({ clean_removed: cleanRemoved }, async (rig) => {
      const lines = rig.log("app.log");
      await rig.once();
      renameSync(rig.at("app.log"), rig.path("away"));
      await rig.once();
      expect(rig.streams).toHaveLength(cleanRemoved ? 0 : 1);
      renameSync(rig.path("away"), rig.at("app.log"));
      expect(await rig.finish()).toEqual(cleanRemoved ? [...lines, ...lines] : lines);
    }),
  );
}

test.concurrent(
  "harvester_limit bounds the open files, and no file waits for another to close",
  withRig({ ...ALL, harvester_limit: 2 }, async (rig) => {
    for (let index = 0; index < 12; index++) rig.log(`${index}.log`, 100);
    await rig.up();
    expect(rig.openLogs.length).toBeLessThanOrEqual(2);
    expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
  }),
);

test.concurrent(
  "filebeat.registry.path and file_permissions place and guard our state",
  withRig(
    {},
    async (rig) => {
      rig.log("app.log");
      await rig.once();
      expect(statSync(rig.path("data/kept/tailrace/registry.wal")).mode & 0o777).toBe(0o640);
    },
    { "filebeat.registry": { path: "kept", file_permissions: "0640", flush: "1s" } },
  ),
);

test(
  "10,000 files work under 1,024 descriptors, and the registry shrinks when they go",
  withRig({ paths: ["logs/many/*.log"] }, async (rig) => {
    rig.reconfigure({ paths: ["logs/many/*.log"] }, { "output.elasticsearch": rig.sink.output() });
    for (let index = 0; index < 10_000; index++) rig.log(`many/${index}.log`, 1);
    await rig.up({ command: ["prlimit", "--nofile=1024:1024", BINARY] });
    for (let index = 0; index < 10_000; index += 7) rig.log(`many/${index}.log`, 1);
    await rig.caughtUp();
    const registryBytes = () => statSync(rig.path("data/tailrace/registry.wal")).size;
    expect(registryBytes()).toBeGreaterThan(1_000_000);
    await pause(500);
    rmSync(rig.at("many"), { recursive: true });
    await rig.forwarder.until(() => registryBytes() < 20_000);
    expect(rig.sink.deliveries).toHaveLength(rig.written.length);
    expect(rig.forwarder.stderr).not.toMatch(/WARN|ERROR/);
  }),
);
