import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { encodeRecord } from "../../src/registry/record.ts";
import { pause } from "../support/binary.ts";
import { withRig } from "../tailing/support.ts";

const WAL = "data/tailrace/registry.wal";

const DAMAGE = {
  emptied: () => "",
  "filled with zeros": (bytes) => Buffer.alloc(bytes.length),
  "cut in half": (bytes) => bytes.subarray(0, bytes.length / 2),
  "flipped in its first record": (bytes) => bytes.fill("#", 20, 21),
  "flipped in its snapshot": (bytes) => bytes.fill("#", 120, 121),
};
for (const [damage, apply] of Object.entries(DAMAGE)) {
  test.concurrent(
    `a registry that is ${damage} costs a warning and no line, even with tail_files and a rotation`,
    withRig({ tail_files: true }, async (rig) => {
      await rig.once();
      rig.log("app.log");
      await rig.once();
      rig.log("app.log");
      rig.move("app.log", "app.log.1");
      rig.log("app.log");
      writeFileSync(rig.path(WAL), apply(readFileSync(rig.path(WAL))));
      expect(new Set(await rig.finish())).toEqual(new Set(rig.written));
      expect(rig.lastRun.stderr).toMatch(/WARN.*damaged/);
      expect((await rig.once()).stderr).not.toContain("WARN");
    }),
  );
}

test.concurrent(
  "a torn tail is dropped, and nothing before it is",
  withRig({}, async (rig) => {
    rig.log("app.log");
    await rig.once();
    rig.append(WAL, '1234abcd {"v":1,"set":{"stream/');
    rig.log("app.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "a registry from a newer version is refused untouched",
  withRig({}, async (rig) => {
    rig.log("app.log");
    const newer = encodeRecord('{"v":2,"format":"tailrace-registry"}');
    rig.write(WAL, newer);
    const run = await rig.run(["--once"]);
    expect([run.exitCode, rig.sink.messages]).toEqual([1, []]);
    expect(run.stderr).toContain("version 2, from a newer Tailrace");
    expect(readFileSync(rig.path(WAL))).toEqual(newer);
  }),
);

test.concurrent(
  "no position moves while the output stalls",
  withRig({}, async (rig) => {
    rig.log("app.log");
    await rig.up();
    await rig.fallBehind("app.log");
    await pause(500);
    await rig.forwarder.kill();
    rig.sink.onItem = () => 503;
    rig.sink.resume();
    await pause(100);
    rig.sink.onItem = () => undefined;
    await rig.finish();
    expect(rig.sink.messages).toEqual(rig.written);
  }),
);
