import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { pause } from "../support/binary.ts";
import { withRig } from "../tailing/support.ts";

const HANG = {
  script: {
    lang: "javascript",
    source:
      'function process(e) { if (/poison/.test(e.Get("message"))) { require("console").warn("hanging"); for (;;); } }',
  },
};

function deadLetters(rig) {
  const folder = rig.path("data/tailrace/dead-letters");
  return readdirSync(folder).flatMap((name) =>
    readFileSync(`${folder}/${name}`, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  );
}

async function dieOnPoison(rig, starts) {
  for (let count = 0; count < starts; count++) {
    const run = rig.start();
    await run.untilLogged(/hanging/);
    await run.kill();
  }
}

test.concurrent(
  "a record that hangs three starts running is set aside alone, and the rest flows",
  withRig({ processors: [HANG] }, async (rig) => {
    rig.log("app.log", 130);
    rig.append("logs/app.log", "poison 1\n");
    rig.log("app.log", 1);
    rig.append("logs/app.log", "poison 2\n");
    rig.log("app.log", 130);
    await dieOnPoison(rig, 6);
    await rig.finish();
    expect(rig.sink.messages).toEqual(rig.written);
    const letters = deadLetters(rig);
    expect(new Set(letters.map(({ event }) => event.message))).toEqual(new Set(["poison 1", "poison 2"]));
    expect(letters[0]).toMatchObject({ v: 1, cause: "poison", reason: expect.stringContaining("three starts") });
  }),
);

test.concurrent(
  "a multiline event is blamed whole, not the line that ends it",
  withRig({ processors: [HANG], multiline: { pattern: "^ ", match: "after" } }, async (rig) => {
    rig.log("app.log");
    rig.append("logs/app.log", "trace\n poison\n more\n");
    rig.log("app.log");
    await dieOnPoison(rig, 3);
    await rig.finish();
    expect(rig.sink.messages).toEqual(rig.written);
    expect(deadLetters(rig).map(({ event }) => event.message)).toEqual(["trace\n poison\n more"]);
  }),
);

test.concurrent(
  "two deaths are not enough, and kills during an outage blame nothing",
  withRig({ processors: [HANG] }, async (rig) => {
    rig.append("logs/app.log", "poison\n");
    rig.written.push("poison");
    rig.log("app.log", 500);
    await dieOnPoison(rig, 2);
    rig.reconfigure({});
    rig.sink.fail();
    for (let kills = 0; kills < 6; kills++) {
      const run = rig.start();
      await run.untilLogged(/is failing/);
      await pause(kills * 10);
      await run.kill();
    }
    rig.sink.recover();
    expect(await rig.finish()).toEqual(rig.written);
    expect(readdirSync(rig.path("data/tailrace"))).not.toContain("dead-letters");
  }),
);

test.concurrent(
  "the dead-letter store keeps to its cap, and says what it drops",
  withRig(
    {},
    async (rig) => {
      rig.sink.onItem = () => 400;
      rig.log("app.log", 2000);
      const { stderr } = await rig.once();
      const letters = deadLetters(rig);
      expect(JSON.stringify(letters).length).toBeLessThan(200_000);
      expect(letters.filter(({ payload }) => payload.includes("line 1999"))).toHaveLength(1);
      expect(stderr).toMatch(/lost \d+ bytes of the oldest dead letters/);
    },
    { "dead_letters.max_bytes": "200KB" },
  ),
);
