import { expect, test } from "bun:test";
import { join } from "node:path";
import { asText, numbered, ROOT, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { expectRefusal } from "./support.ts";

const newHome = useHomes();

test("under Deno it tails, resumes after a kill, and shares its lock and registry with the binary", async () => {
  const home = newHome();
  const deno = {
    command: [join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all", join(ROOT, "src/cli/main.ts")],
    env: { DENO_DIR: home.path("deno"), DENO_NO_UPDATE_CHECK: "1" },
  };
  const sink = await BulkSink.start(home);
  home.configure({ "filebeat.inputs": [{ paths: ["app.log"] }], "output.elasticsearch": sink.output() });
  const append = (from) => home.append("app.log", asText(numbered("line", 100, from)));
  append(0);
  const first = home.start([], deno);
  await first.until(() => sink.documents.size === 100);
  expectRefusal(await home.run(["--once"]), 1, "another Tailrace is using");
  await first.until(async () => (await home.run(["registry", "list", "--json"])).events[0]?.offset > 0);
  sink.stall();
  append(100);
  await first.until(() => sink.stalledCount > 0);
  await first.kill();
  sink.resume();
  append(200);
  await home.once([], deno);

  append(300);
  const binary = home.start();
  await binary.until(() => sink.documents.size === 400);
  expectRefusal(await home.run(["--once"], deno), 1, "another Tailrace is using");
  expect(sink.messages).toEqual(numbered("line", 400));
  expect(sink.deliveries.filter(({ source }) => source.message === "line 0")).toHaveLength(1);
});

test("`deno task start` ships the sample logs", async () => {
  const home = newHome();
  const run = await home.once(["--path.data", home.path("data")], {
    command: [join(ROOT, "node_modules/.bin/deno"), "task", "start"],
    cwd: ROOT,
    env: { DENO_DIR: home.path("deno"), DENO_NO_UPDATE_CHECK: "1" },
  });
  expect(run.messages.length).toBeGreaterThan(0);
  expect(run.messages).toEqual(
    (await home.once(["-c", "docs/examples/tailrace.yml", "--path.data", home.path("other")], { cwd: ROOT })).messages,
  );
});
