import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { LIVENESS_RULES } from "../../probes/liveness.ts";
import { MockApi } from "../kubernetes/mock-api.ts";
import { BINARY, ROOT } from "../support/binary.ts";
import { FAULTY, scenario } from "./support.ts";

/** Sees the probe fail, restarts as a kubelet does, and expects every line. Gives the evidence. */
async function restartOn(scene, rule, beforeRestart = () => {}, options = {}) {
  const evidence = await scene.untilFailing("/livez", rule);
  const probe = await scene.run(["probe", "live"]);
  expect([probe.exitCode, probe.stdout]).toEqual([1, expect.stringContaining(`not live: ${rule}: `)]);
  await scene.forwarder.kill("SIGTERM");
  beforeRestart();
  scene.log(3);
  await scene.launch(options);
  await scene.untilDelivered();
  expect((await scene.run(["probe", "live"])).exitCode).toBe(0);
  expect(scene.forwarder.stderr).toMatch(
    /the last run ended: it was stopped by SIGTERM, while liveness was failing on/,
  );
  return evidence;
}

async function breakWith(scene, fault) {
  await scene.warmUp(FAULTY);
  expect((await scene.get("/livez")).status).toBe(200);
  scene.fault(fault);
  scene.log(5);
}

scenario("reader_ended: a reader ends but keeps its stream", async (scene) => {
  await breakWith(scene, "reader-ends");
  expect(await restartOn(scene, "reader_ended")).toMatchObject({ source: scene.path("app.log"), input: "id:app" });
});

scenario("input_not_started: a changed input waits for an old one that never finishes", async (scene) => {
  const reload = { path: "inputs/*.yml", reload: { enabled: true, period: "100ms" } };
  scene.settle({ "filebeat.inputs": [], "filebeat.config.inputs": reload });
  scene.write("inputs/app.yml", "- {type: log, id: app, paths: [app.log]}");
  await breakWith(scene, "stop-hangs");
  scene.log(5, "other.log");
  scene.write("inputs/app.yml", "- {type: log, id: app, paths: [app.log, other.log]}");
  expect(await restartOn(scene, "input_not_started")).toMatchObject({ input: "id:app", limit_seconds: 2 });
});

scenario("position_stuck: no reader gets a turn", async (scene) => {
  await breakWith(scene, "wakes-are-lost");
  expect(await restartOn(scene, "position_stuck")).toMatchObject({
    source: scene.path("app.log"),
    offset: 35,
    size_bytes: 70,
  });
});

scenario("position_stuck: one file stands still while another keeps the output busy", async (scene) => {
  await breakWith(scene, "one-file-is-forgotten");
  const writer = setInterval(() => scene.log(1, "busy.log"), 20);
  scene.cleanUps.push(() => clearInterval(writer));
  const evidence = await restartOn(scene, "position_stuck", () => clearInterval(writer));
  expect(evidence.source).toBe(scene.path("app.log"));
});

scenario("batch_overdue: a request outlives its deadline", async (scene) => {
  scene.settle({}, { output: { timeout: "1s" } });
  await breakWith(scene, "request-ignores-deadline");
  expect(await restartOn(scene, "batch_overdue")).toMatchObject({ output: "elasticsearch", deadline_seconds: 1 });
});

scenario("registry_stuck: an fsync never returns", async (scene) => {
  await breakWith(scene, "sync-hangs");
  expect((await restartOn(scene, "registry_stuck")).for_seconds).toBeGreaterThanOrEqual(2);
});

scenario("loop_stopped: a scan never ends", async (scene) => {
  await breakWith(scene, "scan-hangs");
  scene.log(5, "unseen.log");
  expect((await restartOn(scene, "loop_stopped")).loop).toBe("the scanner of input id:app");
});

scenario("loop_stopped: the Kubernetes watch hangs", async (scene) => {
  const { env } = await MockApi.start(scene);
  scene.settle({ processors: [{ add_kubernetes_metadata: {} }] });
  scene.fault("watch-hangs");
  scene.log(5);
  await scene.launch({ ...FAULTY, env });
  expect((await restartOn(scene, "loop_stopped", undefined, { env })).loop).toContain("the Kubernetes watch");
});

scenario("log_pattern: a line of our own log matches", async (scene) => {
  scene.settle({ "probes.live.log_patterns": ["is failing: .*418", "SIGTERM, while"] });
  await scene.warmUp();
  scene.sink.fail(418);
  scene.log(5);
  const evidence = await restartOn(scene, "log_pattern", () => scene.sink.recover());
  expect(evidence).toMatchObject({
    pattern: "is failing: .*418",
    line: expect.stringContaining("output elasticsearch"),
  });
});

test("the release binary has no fault switch", () => {
  const switches = new Set(readFileSync(FAULTY.command[1], "utf8").match(/(?<=")fault-[a-z-]+/g));
  const binary = readFileSync(BINARY);
  expect(switches.size).toBeGreaterThan(8);
  expect(binary.includes("input_not_started")).toBe(true);
  expect([...switches].filter((name) => binary.includes(name))).toEqual([]);
});

test("the runbook has a section for every rule", () => {
  const runbook = readFileSync(join(ROOT, "docs/runbook.md"), "utf8");
  expect(LIVENESS_RULES.filter((rule) => !runbook.includes(`### ${rule}\n`))).toEqual([]);
});
