import { expect } from "bun:test";
import { symlinkSync, utimesSync } from "node:fs";
import { BINARY, pause, until } from "../support/binary.ts";
import { scenario } from "./support.ts";

scenario("status shows each output and file, with position, lag and state", async (scene) => {
  scene.write("half\x1b.log", "no end");
  await scene.warmUp();
  scene.sink.fail(503);
  scene.log(5);
  await scene.untilFailing("/readyz", "output_failing");
  const { stdout } = await scene.run(["status"]);
  expect(stdout).toContain(`pid ${scene.forwarder.pid}`);
  expect(stdout).toContain("live, NOT ready");
  expect(stdout).toMatch(/^elasticsearch +5 +5 +0 +41 B +\d+s +failing: .*503/m);
  expect(stdout).toMatch(/app\.log +elasticsearch +35 +70 +35 B +reading$/m);
  expect(stdout).toMatch(/half\?\.log +elasticsearch +0 +6 +6 B +waiting for the end of a line$/m);
  const { outputs, sources } = JSON.parse((await scene.run(["status", "--json"])).stdout);
  expect(outputs).toMatchObject([{ name: "elasticsearch", state: "failing", acked_events: 5, lag_bytes: 41 }]);
  const app = { name: scene.path("app.log"), input: "id:app", output: "elasticsearch", state: "reading" };
  expect(sources).toContainEqual({ ...app, position: 35, size_bytes: 70, lag_bytes: 35 });
  expect((await scene.get("/status")).status).toBe(403);
});

scenario("status PATH says why a file is or is not read", async (scene) => {
  scene.settle({}, { input: { exclude_files: ["secret"], ignore_older: "1h" } });
  for (const name of ["secret.log", "notes.txt", "folder.log/inner"]) scene.write(name, "text\n");
  for (const name of ["old.log", "app.log.1"]) utimesSync(scene.write(name, `${name}\n`), 1000, 1000);
  scene.write("a&b #?.log", "");
  symlinkSync("notes.txt", scene.path("link.log"));
  symlinkSync("app.log", scene.path("alias"));
  await scene.warmUp();
  const answers = {
    "app.log": /is being read by input id:app\.\n\nFILE.*\n.*app\.log +elasticsearch/,
    alias: /is being read by input id:app/,
    "secret.log": /is not being read\.\n {2}input id:app: exclude_files/,
    "notes.txt": /matches the paths of no input\n/,
    "nothing.txt": /matches the paths of no input, and does not exist/,
    "later.log": /does not exist yet/,
    "folder.log": /it is a folder/,
    "link.log": /set symlinks: true/,
    "a&b #?.log": /it is empty/,
    "old.log": /older than ignore_older/,
    "app.log.1": /rotated before the first start/,
  };
  for (const [name, answer] of Object.entries(answers))
    expect((await scene.run(["status", name])).stdout).toMatch(answer);
});

scenario("status --watch follows changes and outlasts a restart", async (scene) => {
  await scene.warmUp();
  const watch = scene.start(["status", "--watch", "--json"]);
  await watch.until(() => watch.events.at(-1)?.sources?.[0].position === 35);
  await scene.forwarder.kill();
  await watch.until(() => watch.events.at(-1).error);
  await scene.warmUp();
  await watch.until(() => watch.events.at(-1).sources?.[0]?.position === 70);
  expect(watch.events.at(-1).pid).toBe(scene.forwarder.pid);
});

scenario("--once shows progress on a terminal, and only there", async (scene) => {
  scene.settle({}, { output: { bulk_max_size: 10 } });
  scene.sink.onRequest = () => pause(100);
  scene.log(100);
  expect((await scene.once()).stderr).not.toContain("\r");
  let screen = "";
  const terminal = { data: (_, bytes) => (screen += Buffer.from(bytes)) };
  const command = [BINARY, "--once", "--path.data", "afresh"];
  expect(await Bun.spawn(command, { cwd: scene.folder, env: {}, terminal }).exited).toBe(0);
  await until(() => screen.includes("done: 100 events"));
  expect(screen).toMatch(/[1-9]\d% {2}\d+ B of 790 B, \d+ events/);
});
