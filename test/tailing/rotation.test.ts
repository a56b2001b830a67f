import { describe, expect, test } from "bun:test";
import { execFileSync, spawn } from "node:child_process";
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { gzipSync } from "node:zlib";
import { asText, numbered, pause } from "../support/binary.ts";
import { withRig } from "./support.ts";

const LOGROTATE_RULES = {
  "numbered renames": "create",
  "renames with no new file": "nocreate",
  "renames and gzip": "create\ncompress",
  "renames and delayed gzip": "create\ncompress\ndelaycompress",
  "date suffixes": "create\ndateext\ndateformat -%Y%m%d-ROUND",
  "a kept extension": "create\nextension .log",
  "an olddir": "create\nolddir old",
  copytruncate: "copytruncate",
  "copytruncate and gzip": "copytruncate\ncompress",
};

function logrotate(rig, rules, round) {
  mkdirSync(rig.at("old"), { recursive: true, mode: 0o755 });
  const config = rig.write("logrotate.conf", `${rig.at("app.log")} {\nrotate 9\n${rules.replace("ROUND", round)}\n}\n`);
  execFileSync("/usr/sbin/logrotate", ["--force", "--state", rig.path("logrotate.state"), config]);
}

/** How the forwarder spends the rotations. */
const CONDITIONS = {
  running: { before: () => {}, between: (rig) => rig.caughtUp() },
  behind: { before: (rig, name) => rig.fallBehind(name), between: () => {} },
  down: { before: (rig) => pause(150).then(() => rig.forwarder.kill("SIGTERM")), between: () => {} },
};

for (const [condition, { before, between }] of Object.entries(CONDITIONS)) {
  describe(`while ${condition}`, () => {
    for (const [scheme, rules] of Object.entries(LOGROTATE_RULES)) {
      for (const glob of ["app.log", "app*"]) {
        test.concurrent(
          `logrotate with ${scheme}, and the glob ${glob}, gives every line once`,
          withRig({ paths: [`logs/${glob}`] }, async (rig) => {
            rig.log("app.log");
            await rig.up();
            await before(rig, "app.log");
            for (let round = 1; round <= 3; round++) {
              rig.log("app.log");
              await between(rig);
              await pause(10);
              logrotate(rig, rules, round);
            }
            rig.log("app.log");
            expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
            expect(rig.forwarder.stderr + rig.lastRun.stderr).not.toContain("lost ");
          }),
        );
      }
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

    for (const processor of [[], ["!gzip -n"]]) {
      test.concurrent(
        `s6-log's folder gives every line once ${processor.length ? "with" : "without"} a gzip processor`,
        withRig({ paths: ["logs/s6/current"] }, async (rig) => {
          const s6 = spawn("s6-log", ["-b", "n100", "s4096", ...processor, rig.at("s6")], {
            stdio: ["pipe", "ignore", "inherit"],
          });
          const exited = new Promise((resolve, reject) => s6.on("exit", resolve).on("error", reject));
          rig.log = (_name, count = 20) => {
            const lines = numbered("a line for s6-log", count, rig.written.length);
            rig.written.push(...lines);
            s6.stdin.write(asText(lines));
          };
          rig.log();
          await rig.up();
          await before(rig);
          for (let round = 0; round < 8; round++) {
            rig.log("", 100);
            await between(rig);
            await pause(30);
          }
          s6.stdin.end();
          await exited;
          expect(readdirSync(rig.at("s6")).filter((name) => name.startsWith("@")).length).toBeGreaterThan(1);
          expect((await rig.finish()).sort()).toEqual(rig.written.toSorted());
        }),
      );
    }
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
