import { describe, expect, test } from "bun:test";
import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, readdirSync } from "node:fs";
import { asText, numbered, pause } from "../support/binary.ts";
import { CONDITIONS, withRig } from "../tailing/support.ts";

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
  execFileSync("logrotate", ["--force", "--state", rig.path("logrotate.state"), config]);
}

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
