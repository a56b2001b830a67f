import { expect } from "bun:test";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/binary.ts";
import { scenario, withScene } from "./support.ts";

scenario("two forwarders that leave the port to us are each probed as themselves", (first) =>
  withScene(async (second) => {
    for (const scene of [first, second]) {
      scene.settle({ "http.port": undefined });
      await scene.warmUp();
    }
    expect(second.forwarder.stderr).toMatch(/WARN .*cannot listen on http:\/\/127.0.0.1:5066: the address is in use/);
    for (const scene of [first, second])
      expect(JSON.parse((await scene.run(["status", "--json"])).stdout).pid).toBe(scene.forwarder.pid);
  }),
);

scenario("a port that was asked for and is taken is an error, and its owner does not pass for us", (owner) =>
  withScene(async (scene) => {
    await owner.warmUp();
    for (const port of [new URL(owner.url).port, scene.sink.port]) {
      scene.settle({ "http.port": Number(port) });
      const run = await scene.run();
      expect([run.exitCode, run.stderr]).toEqual([
        1,
        expect.stringContaining(`127.0.0.1:${port}: the address is in use; see http.host`),
      ]);
      const probe = await scene.run(["probe", "live"]);
      expect([probe.exitCode, probe.stderr]).toEqual([1, expect.stringContaining("another process listens there")]);
    }
  }),
);

scenario("a second start on one data folder is told so, and leaves the first one's probes alone", async (scene) => {
  await scene.warmUp();
  const second = await scene.run(["-E", `http.port=${new URL(scene.url).port}`]);
  expect(second.stderr).toContain("another Tailrace is using");
  expect((await scene.run(["probe", "live"])).stdout).toBe("live\n");
});

scenario("probe follows -c and --path.data, and fails once the process is gone", async (scene) => {
  const flags = ["-c", scene.path("filebeat.yml"), "--path.data", scene.path("state")];
  await scene.launch({}, flags);
  await scene.untilReady();
  expect((await scene.run(["probe", "ready", ...flags], { cwd: "/" })).exitCode).toBe(0);
  expect((await scene.run(["probe", "ready"])).exitCode).toBe(1);
  await scene.forwarder.kill();
  expect((await scene.run(["probe", "live", ...flags])).exitCode).toBe(1);
  expect((await scene.run(["probe", "well"])).exitCode).toBe(2);
});

scenario("a Unix socket is served, and taken over after a kill", async (scene) => {
  const unix = scene.path("beat.sock");
  scene.settle({ "http.host": `unix://${unix}` });
  await (await scene.warmUp()).kill();
  await scene.warmUp();
  expect(statSync(unix).mode & 0o777).toBe(0o740);
  expect((await (await fetch("http://localhost/stats/?pretty", { unix })).text()).split("\n").length).toBeGreaterThan(
    20,
  );
  expect((await scene.run(["status"])).stdout).toContain("app.log");
  expect((await scene.run(["--path.data", "other"])).stderr).toContain("another process is listening there");
  scene.write("precious", "text");
  expect((await scene.run(["--path.data", "other", "-E", `http.host=unix://${scene.path("precious")}`])).exitCode).toBe(
    1,
  );
  expect(readFileSync(scene.path("precious"), "utf8")).toBe("text");
});

scenario("nothing listens under --once or http.enabled: false", async (scene) => {
  scene.log(3);
  expect((await scene.once()).stderr).not.toContain("probes and metrics");
  expect((await scene.once(["-E", "http.enabled=true"])).stderr).toContain("probes and metrics");
  scene.forwarder = scene.start(["-E", "http.enabled=false"]);
  scene.log(3);
  await scene.untilDelivered();
  expect((await scene.run(["probe", "live"])).stderr).toContain("see http.enabled");
});

scenario("bad settings are named", async (scene) => {
  const cases = {
    "http.port=70000": "http.port",
    "http.host=npipe:///filebeat": "http.host: expected a host name",
    "probes.live.position_stuck=soon": "probes.live.position_stuck: expected a duration",
    "probes.live.log_patterns=a(": "probes.live.log_patterns",
    "probes.live.positon_stuck=1s": "position_stuck",
    "watchdog.blocked=5ms": "watchdog.blocked: expected 1s or more",
    "tracing.endpoint=localhost:4318": "tracing.endpoint: expected a URL",
    "tracing.sample_ratio=2": "tracing.sample_ratio",
    "http.pprof.enabled=true": "http.pprof: has no effect",
  };
  for (const [override, message] of Object.entries(cases))
    expect((await scene.run(["test", "config", "-E", override])).stderr).toContain(message);
  expect(existsSync(scene.path("data"))).toBe(false);
});

scenario("Deno serves the probes too", async (scene) => {
  const command = [join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all", join(ROOT, "src/cli/main.ts")];
  const options = { command, env: { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: scene.path("deno") } };
  await scene.warmUp(options);
  await scene.untilReady();
  expect((await scene.run(["status"], options)).stdout).toContain("live, ready");
});
