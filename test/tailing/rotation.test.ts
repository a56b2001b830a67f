import { describe, expect, test } from "bun:test";
import { closeSync, openSync, readFileSync, symlinkSync, truncateSync, writeFileSync, writeSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { asText, numbered, pause } from "../support/binary.ts";
import { CONDITIONS, withRig } from "./support.ts";

const ROTATIONS = {
  renaming: (rig, name) => rig.move("app.log", name),
  "copying and truncating": (rig, name) => rig.copyTruncate("app.log", name),
  "renaming and packing": (rig, name) => [rig.move("app.log", name), rig.gzip(name)],
};

for (const [condition, { before, between }] of Object.entries(CONDITIONS)) {
  describe(`while ${condition}`, () => {
    for (const [scheme, rotate] of Object.entries(ROTATIONS)) {
      test.concurrent(
        `${scheme} gives every line once, in order`,
        withRig({}, async (rig) => {
          rig.log("app.log");
          await rig.up();
          await before(rig, "app.log");
          for (let round = 1; round <= 3; round++) {
            rig.log("app.log");
            await between(rig);
            rotate(rig, `app.log-2030010${round}`);
          }
          rig.log("app.log");
          expect(await rig.finish()).toEqual(rig.written);
        }),
      );
    }

    test.concurrent(
      "the kubelet's generations behind a link arrive in order, under the link's name",
      withRig({ type: "container", paths: ["logs/*.log"] }, async (rig) => {
        rig.log = (name, count = 20) => {
          const lines = numbered("line", count, rig.written.length);
          rig.written.push(...lines);
          rig.append(`logs/${name}`, asText(lines.map((line) => `2030-01-01T00:00:00Z stdout F ${line}`)));
        };
        rig.write(
          "logs/pod/0.log.20200101-000000.gz",
          gzipSync("2020-01-01T00:00:00Z stdout F from before the first start\n"),
        );
        rig.write("logs/pod/0.log.20200102-000000", "2020-01-02T00:00:00Z stdout F also from before\n");
        rig.log("pod/0.log");
        symlinkSync(rig.at("pod/0.log"), rig.at("web.log"));
        await rig.up();
        await before(rig, "pod/0.log");
        let previous = "pod/0.log.20200102-000000";
        for (let round = 1; round <= 4; round++) {
          rig.log("pod/0.log");
          await between(rig);
          rig.gzip(previous);
          previous = `pod/0.log.20300101-00000${round}`;
          rig.move("pod/0.log", previous);
        }
        rig.log("pod/0.log");
        expect(await rig.finish()).toEqual(rig.written);
        expect(new Set(rig.sink.events.map((event) => event.log.file.path))).toEqual(new Set([rig.at("web.log")]));
      }),
    );
  });
}

test.concurrent(
  "a writer that goes on in the renamed file is followed beside the new one",
  withRig({}, async (rig) => {
    rig.log("app.log");
    await rig.up();
    const writer = openSync(rig.at("app.log"), "a");
    rig.move("app.log", "anything-at-all");
    for (let round = 0; round < 3; round++) {
      rig.log("app.log");
      writeSync(writer, `late ${round}\n`);
      rig.written.push(`late ${round}`);
      await rig.caughtUp();
    }
    closeSync(writer);
    expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
  }),
);

test.concurrent(
  "a copy that is seen before its original is truncated is not sent again",
  withRig({ paths: ["logs/app.log*"] }, async (rig) => {
    rig.log("app.log");
    await rig.up();
    writeFileSync(rig.at("app.log.1"), readFileSync(rig.at("app.log")));
    await pause(700);
    truncateSync(rig.at("app.log"));
    rig.log("app.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "truncation with no copy is reported with its path and size",
  withRig({}, async (rig) => {
    rig.log("app.log", 1);
    await rig.up();
    await rig.fallBehind("app.log");
    await rig.forwarder.until(() => rig.streams[0].knownBytes === asText(rig.written).length);
    truncateSync(rig.at("app.log"));
    const [, lostBytes] = await rig.forwarder.untilLogged(
      new RegExp(`lost (\\d+) bytes of ${rig.at("app.log")}: it was truncated`),
    );
    const before = rig.written.splice(0);
    rig.append("logs/app.log", "fresh\n");
    rig.written.push("fresh");
    const delivered = await rig.finish();
    expect(asText(delivered.slice(0, -1)).length + Number(lostBytes)).toBe(asText(before).length);
  }),
);

test.concurrent(
  "an archive that the glob names is read as text, once, with several members too",
  withRig({ paths: ["logs/*"] }, async (rig) => {
    rig.write("logs/old.gz", Buffer.concat([gzipSync("one\ntw"), gzipSync("o\nthree")]));
    await rig.once();
    rig.move("old.gz", "renamed.gz");
    expect(await rig.finish()).toEqual(["one", "two", "three"]);
    expect(rig.sink.events.map((event) => event.log.offset)).toEqual([0, 4, 8]);
  }),
);

test.concurrent(
  "an archive that is still being written is finished as it grows",
  withRig({ paths: ["logs/*.gz"] }, async (rig) => {
    const lines = numbered("a packed line", 20_000);
    const packed = gzipSync(asText(lines));
    rig.write("logs/a.gz", packed.subarray(0, 20_000));
    await rig.up();
    await rig.forwarder.until(() => rig.sink.messages.length > 0);
    rig.append("logs/a.gz", packed.subarray(20_000));
    rig.written = lines;
    expect(await rig.finish()).toEqual(lines);
  }),
);

test.concurrent(
  "neighbours that no rotation made are left alone",
  withRig({}, async (rig) => {
    rig.log("app.log");
    await rig.up();
    for (const name of ["app-2.log", "app.log.bak", "other.log.1", "app.log.swp"])
      rig.write(`logs/${name}`, "not wanted\n");
    rig.move("app.log", "app.log.1");
    rig.log("app.log");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "rotated_files.enabled: false finishes a known file, but adopts no unseen generation",
  withRig({ "rotated_files.enabled": false }, async (rig) => {
    rig.log("app.log");
    await rig.once();
    rig.log("app.log");
    rig.move("app.log", "app.log.2");
    rig.write("logs/app.log.1", "not wanted\n");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);
