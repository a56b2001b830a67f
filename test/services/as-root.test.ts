// What needs mounts or a pid namespace, and so root.
import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { BINARY, pause } from "../support/binary.ts";
import { withRig } from "../tailing/support.ts";

const ALL = { paths: ["logs/*.log"] };

test.concurrent(
  "files that come back on another device and inode are not sent again",
  withRig(ALL, async (rig) => {
    rig.log("small.log", 1);
    rig.log("large.log", 500);
    await rig.once();
    const { dev } = statSync(rig.at("small.log"));
    renameSync(rig.path("logs"), rig.path("aside"));
    rig.mountTmpfs("logs", "1m");
    execFileSync("cp", ["-rT", rig.path("aside"), rig.path("logs")]);
    expect(statSync(rig.at("small.log")).dev).not.toBe(dev);
    rig.log("small.log", 1);
    rig.log("large.log", 1);
    expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
  }),
);

test.concurrent(
  "a volume that is mounted late is not taken for deleted files",
  withRig(ALL, async (rig) => {
    rig.mountTmpfs("volume", "1m");
    const mount = () => execFileSync("mount", ["--bind", rig.path("volume"), rig.path("logs")]);
    mount();
    rig.log("app.log");
    await rig.once();
    rig.log("app.log");
    execFileSync("umount", [rig.path("logs")]);
    rmSync(rig.at(".keep"));
    await rig.once();
    mount();
    rig.cleanUps.push(() => execFileSync("umount", ["--lazy", rig.path("logs")]));
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "a second process is refused, but a killed one blocks nothing, even with the same pid",
  withRig({}, async (rig) => {
    // Each run is pid 1 of a namespace of its own, as in a container.
    const command = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", BINARY];
    rig.log("app.log");
    await rig.up({ command });
    const second = await rig.run(["--once"], { command });
    expect(second.exitCode).toBe(1);
    expect(second.stderr).toContain("another Tailrace is using");
    await rig.forwarder.kill();
    rig.log("app.log");
    await rig.once([], { command });
    expect(rig.sink.messages).toEqual(rig.written);
  }),
);

function fill(rig) {
  expect(() => writeFileSync(rig.path("data/filler"), Buffer.alloc(2_000_000))).toThrow(/ENOSPC/);
}

test.concurrent(
  "a full data disk pauses shipping with a message, and shipping resumes by itself",
  withRig({ paths: ["logs/*.log"] }, async (rig) => {
    rig.mountTmpfs("data", "1m");
    rig.log("app.log");
    await rig.up();
    fill(rig);
    for (let index = 0; index < 30; index++) rig.log(`${index}.log`);
    await rig.forwarder.untilLogged(/the data disk is full .* shipping is paused/);
    const held = rig.log("app.log");
    await pause(1000);
    expect(rig.sink.messages).not.toContain(held[0]);
    rmSync(rig.path("data/filler"));
    expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
  }),
);

test.concurrent(
  "a start on a full data disk waits for room",
  withRig({}, async (rig) => {
    rig.mountTmpfs("data", "1m");
    fill(rig);
    rig.log("app.log");
    rig.forwarder = rig.start();
    await rig.forwarder.untilLogged(/the data disk is full/);
    rmSync(rig.path("data/filler"));
    expect(await rig.finish()).toEqual(rig.written);
  }),
);
