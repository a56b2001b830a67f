import { expect } from "bun:test";
import { gzipSync } from "node:zlib";
import { MockApi } from "../kubernetes/mock-api.ts";
import { freePorts } from "../services/support/java.ts";
import { asText, numbered, pause } from "../support/binary.ts";
import { FAULTY, LIMIT_MS, scenario } from "./support.ts";

const WELL_PAST_LIMIT_MS = 2 * LIMIT_MS;

scenario("an outage is not ready within 10 s, but live, and mends itself", async (scene) => {
  await scene.warmUp();
  await scene.untilReady();
  scene.sink.stop();
  scene.log(5);
  const evidence = await scene.untilFailing("/readyz", "output_failing");
  expect(evidence).toMatchObject({ output: "elasticsearch", cause: expect.stringContaining("ECONNREFUSED") });
  expect(evidence.for_seconds).toBeLessThan(10);
  expect((await scene.run(["probe", "ready"])).exitCode).toBe(1);
  await scene.expectLiveFor(LIMIT_MS);
  await scene.sink.listen();
  await scene.expectLiveFor(500);
  await scene.untilDelivered();
  await scene.untilReady();
  expect((await scene.run(["probe", "ready"])).stdout).toBe("ready\n");
});

scenario("an output that holds a request is not ready, but live", async (scene) => {
  scene.settle({ "probes.ready.output_silent": "1s" });
  await scene.warmUp();
  scene.sink.stall();
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS, () => scene.log(3000));
  await scene.untilFailing("/readyz", "output_silent");
  scene.sink.resume();
  await scene.expectLiveFor(500);
  await scene.untilDelivered();
  await scene.untilReady();
});

scenario("an output that lets every request time out stays live", async (scene) => {
  scene.settle({}, { output: { timeout: "500ms" } });
  await scene.warmUp();
  scene.sink.stall();
  scene.log(5);
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS);
  await scene.untilFailing("/readyz", "output_failing");
});

scenario("files that queue for a slow output for longer than the limit stay live and ready", async (scene) => {
  scene.settle({}, { output: { bulk_max_size: 10 } });
  for (const name of numbered("file", 40)) scene.log(20, `${name}.log`);
  scene.sink.onRequest = ({ url }) => (url.includes("_bulk") ? pause(400) : undefined);
  await scene.launch();
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS);
  expect(scene.sink.documents.size).toBeWithin(1, 400);
  await scene.untilReady();
  scene.sink.recover();
  await scene.untilDelivered();
});

for (const when of ["while running", "from the first start", "at a restart"]) {
  scenario(`a disk that is full ${when} is not ready, but live, and mends itself`, async (scene) => {
    // With no room for a note of the port, the probe goes by the config.
    scene.settle({ "http.port": (await freePorts(1))[0] });
    if (when !== "from the first start") await scene.warmUp(FAULTY);
    if (when === "at a restart") await scene.forwarder.kill();
    const mend = scene.fault("disk-full");
    if (when !== "while running") await scene.launch(FAULTY);
    scene.log(5);
    expect((await scene.untilFailing("/readyz", "disk_unwritable")).cause).toContain("the data disk is full");
    if (when !== "while running") await scene.untilFailing("/readyz", "recovering");
    await scene.expectLiveFor(WELL_PAST_LIMIT_MS, () => scene.log(1));
    expect((await scene.run(["probe", "live"])).exitCode).toBe(0);
    mend();
    await scene.expectLiveFor(1000);
    await scene.untilDelivered();
    await scene.untilReady();
  });
}

scenario("a disk that fills up while nothing is shipped is noticed", async (scene) => {
  await scene.launch(FAULTY);
  await scene.untilReady();
  const mend = scene.fault("disk-full");
  await scene.untilFailing("/readyz", "disk_unwritable");
  mend();
  await scene.untilReady();
});

scenario("idleness, a line without its end and an open multiline event stay live", async (scene) => {
  const multiline = { pattern: "^ ", match: "after", timeout: "1h" };
  scene.settle({ "filebeat.registry.flush": "3s" }, { input: { multiline, scan_frequency: "1h" } });
  scene.write("app.log", "one\ntwo\n more\nhalf a li");
  scene.write("empty.log", "");
  const forwarder = await scene.launch();
  await forwarder.until(() => scene.sink.messages.length === 1);
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS);
  await scene.untilReady();
  scene.append("app.log", "ne\nlast\n");
  await forwarder.until(() => scene.sink.messages.length === 3);
  expect(scene.sink.messages).toEqual(["one", "two\n more", "half a line"]);
});

scenario("a Kubernetes API server that is down stays live", async (scene) => {
  const api = await MockApi.start(scene);
  api.fault = () => 503;
  scene.settle({ processors: [{ add_kubernetes_metadata: {} }] });
  scene.log(5);
  await scene.launch({ env: api.env });
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS);
  await scene.untilDelivered();
  expect(api.requests.length).toBeGreaterThan(1);
});

scenario("jumps of the wall clock stay live", async (scene) => {
  await scene.warmUp(FAULTY);
  for (const jump of ["clock-ahead", "clock-behind"]) {
    const mend = scene.fault(jump);
    await scene.expectLiveFor(LIMIT_MS + 500, () => scene.log(1));
    mend();
  }
  await scene.untilDelivered();
  const years = new Set(scene.sink.events.map((event) => event["@timestamp"].slice(0, 4)));
  expect(years.size).toBeGreaterThanOrEqual(3);
});

scenario("a first scan that unpacks an archive for longer than the limit stays live", async (scene) => {
  scene.settle({}, { input: { paths: ["*.gz"] } });
  scene.written = numbered("packed", 1000);
  scene.write("old.gz", gzipSync(asText(scene.written)));
  const mend = scene.fault("slow-unpacking");
  await scene.launch(FAULTY);
  await scene.expectLiveFor(WELL_PAST_LIMIT_MS);
  await scene.untilFailing("/readyz", "recovering");
  mend();
  await scene.untilDelivered();
});

scenario("a frozen process counts as dead, and is not blamed for the pause once it thaws", async (scene) => {
  const { child } = await scene.warmUp();
  child.kill("SIGSTOP");
  scene.log(5);
  const probe = await scene.run(["probe", "live"]);
  expect([probe.exitCode, probe.stderr]).toEqual([1, expect.stringContaining("it is frozen or blocked")]);
  child.kill("SIGCONT");
  await scene.expectLiveFor(1000);
  await scene.untilDelivered();
});
