import { expect } from "bun:test";
import { BINARY, pause } from "../support/binary.ts";
import { FAULTY, LIMIT_MS, scenario } from "./support.ts";

const script = (body) => [{ script: { source: `function process(event) { ${body} }` } }];

scenario("the watchdog exits when a rule keeps failing, and the next start says why", async (scene) => {
  scene.settle({ "watchdog.failing": "1s" });
  const stuck = await scene.warmUp(FAULTY);
  scene.fault("wakes-are-lost");
  scene.log(5);
  expect((await stuck.exited).exitCode).toBe(71);
  expect(stuck.stderr).toContain("the watchdog is exiting: liveness keeps failing on position_stuck");
  await (await scene.launch()).untilLogged(/the last run ended: the watchdog exited on position_stuck.*app\.log/);
  await scene.untilDelivered();
  const sum = await scene.scrape();
  expect([sum("restarts_total"), sum("last_exit", "watchdog"), sum("last_exit")]).toEqual([1, 1, 1]);
});

scenario("a rule that passes again, or a watchdog that is off, ends nothing", async (scene) => {
  scene.settle({ watchdog: { enabled: false, failing: "100ms" } });
  const forwarder = await scene.warmUp(FAULTY);
  const mend = scene.fault("wakes-are-lost");
  scene.log(5);
  await forwarder.untilLogged(/liveness is failing on position_stuck/);
  await pause(LIMIT_MS);
  mend();
  await forwarder.untilLogged(/liveness holds again/);
  await scene.untilDelivered();
});

scenario("a script that hangs ends three runs, and then its record is set aside", async (scene) => {
  scene.settle({ "watchdog.blocked": "2s", processors: script('while (event.Get("message") === "hang") {}') });
  scene.log(3);
  scene.append("app.log", "hang\n");
  scene.log(3);
  for (let start = 0; start < 3; start++) {
    const run = await scene.run();
    expect([run.exitCode, run.stderr]).toEqual([
      71,
      expect.stringContaining("the event loop has been blocked for 2 s"),
    ]);
  }
  const forwarder = await scene.launch();
  await scene.untilDelivered();
  expect(forwarder.stderr).toContain("the last run ended: the watchdog found the event loop blocked");
  await forwarder.until(async () => (await scene.scrape())("events_set_aside_total", "poison") === 1);
});

scenario("Ctrl-Z is not taken for a hang", async (scene) => {
  scene.settle({ "watchdog.blocked": "2s" });
  const { child } = await scene.warmUp();
  child.kill("SIGTSTP");
  await pause(3500);
  child.kill("SIGCONT");
  scene.log(5);
  await scene.untilDelivered();
});

scenario("an uncaught error exits with one line, and the next start repeats it", async (scene) => {
  const broken = await scene.warmUp(FAULTY);
  const linesBefore = broken.stderr.split("\n").length;
  scene.fault("bug");
  scene.log(1);
  expect((await broken.exited).exitCode).toBe(70);
  expect(
    broken.stderr
      .split("\n")
      .slice(linesBefore - 1, -1)
      .filter((line) => !line.includes(" INFO ")),
  ).toEqual([expect.stringMatching(/ERROR .* exiting on an unexpected error: Error: an invariant broke/)]);
  await (await scene.launch()).untilLogged(/the last run ended: .*an invariant broke/);
  await scene.forwarder.kill();
  await (await scene.launch()).untilLogged(/the last run ended: it was killed/);
  await scene.untilDelivered();
});

scenario("a damaged run note costs nothing but the story", async (scene) => {
  await (await scene.warmUp()).kill();
  scene.write("data/tailrace/run.json", "\0".repeat(9000));
  await scene.warmUp();
  expect(scene.forwarder.stderr).not.toContain("the last run ended");
  expect((await scene.run(["probe", "live"])).exitCode).toBe(0);
});

scenario("a stderr that nobody reads stops neither shipping nor the probes", async (scene) => {
  scene.settle({}, { input: { paths: ["*.log", "links/*"] } });
  // Each folder among the matches earns a warning.
  for (let count = 0; count < 1000; count++) scene.write(`links/${"long".repeat(50)}${count}/file`, "");
  scene.log(5);
  const command = ["sh", "-c", 'mkfifo log && exec "$0" 2<>log', BINARY];
  scene.forwarder = scene.start([], { command });
  await scene.untilDelivered();
  expect((await scene.run(["probe", "live"])).exitCode).toBe(0);
  const reader = scene.start([], { command: ["cat", "log"] });
  await reader.until(() => reader.stdout !== "");
  await scene.forwarder.kill("SIGTERM");
  expect((await reader.exited).stdout).toMatch(/\ntailrace: dropped \d+ lines of this log while nobody read it\n/);
});
