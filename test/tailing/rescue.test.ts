import { expect, test } from "bun:test";
import { closeSync, existsSync, openSync, readdirSync, rmSync, writeSync } from "node:fs";
import { asText } from "../support/binary.ts";
import { withRig } from "./support.ts";

const rescued = (rig) =>
  existsSync(rig.path("data/tailrace/rescue")) ? readdirSync(rig.path("data/tailrace/rescue")) : [];

async function deleteWhileBehind(rig, name = "app.log") {
  rig.log("app.log");
  await rig.up();
  await rig.fallBehind("app.log");
  rig.log("app.log", 5000);
  if (name.endsWith(".gz")) {
    await rig.forwarder.kill();
    rig.gzip("app.log");
    rig.forwarder = rig.start();
    await rig.forwarder.until(() => rig.openLogs.includes(rig.at(name)) && rig.streams[0].place.isGzip);
  }
  rmSync(rig.at(name));
  await rig.forwarder.until(() => rig.openLogs.length === 0);
}

for (const name of ["app.log", "app.log.gz"]) {
  test.concurrent(
    `a deleted ${name} is copied and closed, a kill then loses nothing, and the copy goes when it is delivered`,
    withRig({}, async (rig) => {
      await deleteWhileBehind(rig, name);
      expect(rescued(rig)).toHaveLength(1);
      await rig.forwarder.kill();
      rig.sink.resume();
      await rig.up();
      await rig.forwarder.until(() => rescued(rig).length === 0 && rig.streams.length === 0);
      expect(rig.sink.messages.toSorted()).toEqual(rig.written.toSorted());
    }),
  );
}

test.concurrent(
  "rescued bytes are shipped even if the registry is lost",
  withRig({}, async (rig) => {
    await deleteWhileBehind(rig);
    await rig.forwarder.kill();
    rig.write("data/tailrace/registry.wal", "");
    await rig.finish();
    expect(rig.sink.messages.toSorted()).toEqual(rig.written.toSorted());
    expect(rescued(rig)).toEqual([]);
  }),
);

test.concurrent(
  "what exceeds the cap is counted to the byte and logged with the path",
  withRig(
    {},
    async (rig) => {
      await deleteWhileBehind(rig);
      const [, lostBytes] = await rig.forwarder.untilLogged(
        new RegExp(`lost (\\d+) bytes of ${rig.at("app.log")}: .*rescue.max_bytes`),
      );
      await rig.forwarder.kill();
      await rig.finish();
      const delivered = new Set(rig.sink.messages);
      expect(delivered).toEqual(new Set(rig.written.slice(0, delivered.size)));
      expect(delivered.size).toBeGreaterThan(1500);
      expect(asText(rig.written.slice(delivered.size)).length).toBe(Number(lostBytes));
    },
    { "rescue.max_bytes": "20KB" },
  ),
);

test.concurrent(
  "a writer that goes on in a deleted file is still heard",
  withRig({ close_removed: false }, async (rig) => {
    rig.log("app.log");
    await rig.up();
    const writer = openSync(rig.at("app.log"), "a");
    rmSync(rig.at("app.log"));
    for (const line of ["after 1", "after 2"]) {
      writeSync(writer, `${line}\n`);
      rig.written.push(line);
      await rig.caughtUp();
    }
    closeSync(writer);
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "a file with unsent lines that was deleted while we were down is reported",
  withRig({}, async (rig) => {
    rig.log("app.log", 1);
    await rig.up();
    await rig.fallBehind("app.log");
    await rig.forwarder.until(
      () =>
        rig.streams[0].knownBytes === asText(rig.written).length && rig.streams[0].positions.elasticsearch.at[0] > 0,
    );
    await rig.forwarder.kill();
    rmSync(rig.at("app.log"));
    await rig.finish();
    expect(rig.lastRun.stderr).toContain(`lost ${asText(rig.written.slice(1)).length} bytes of ${rig.at("app.log")}`);
  }),
);

for (const isDelivered of [false, true]) {
  test.concurrent(
    `a generation with the same header is not taken for a deleted file whose rest is ${isDelivered ? "delivered" : "rescued"}`,
    withRig({ clean_removed: false }, async (rig) => {
      rig.write("logs/app.log", "header\n");
      await rig.up();
      await rig.forwarder.until(() => rig.sink.messages.includes("header"));
      if (!isDelivered) rig.sink.stall();
      const writer = openSync(rig.at("app.log"), "a");
      rmSync(rig.at("app.log"));
      await rig.forwarder.untilLogged(/is deleted/);
      writeSync(writer, "written after the deletion\n");
      closeSync(writer);
      await rig.forwarder.until(() => rig.openLogs.length === 0 && rescued(rig).length === (isDelivered ? 0 : 1));
      rig.write("logs/app.log.1", "header\nother\n");
      await rig.forwarder.untilLogged(/(following|goes on in) \S+app.log.1/);
      rig.sink.resume();
      await rig.forwarder.until(() => rig.sink.messages.includes("other"), 10_000);
      expect(rig.sink.messages).toContain("written after the deletion");
    }),
  );
}
