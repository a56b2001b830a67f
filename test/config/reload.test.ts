import { expect, test } from "bun:test";
import { renameSync, rmSync } from "node:fs";
import { expectRefusal } from "../cli/support.ts";
import { numbered, useHomes } from "../support/binary.ts";

const newHome = useHomes();
const CONFIG = {
  "output.console": {},
  "filebeat.config.inputs": { path: "inputs.d/*.yml", reload: { enabled: true, period: "50ms" } },
};

test("added, changed, broken, renamed and removed files lose and repeat no line of a steady writer", async () => {
  const home = newHome(CONFIG);
  const put = (name, text) => renameSync(home.write("draft", text), home.path(`inputs.d/${name}`));
  home.write("inputs.d/README", "");
  let count = 0;
  const writer = setInterval(() => home.append("app.log", `line ${count++}\n`), 2);
  home.cleanUps.push(() => clearInterval(writer));
  const run = home.start();
  const flows = (tag) => {
    const from = count;
    return run.until(() => run.events.length > from && run.events.at(-1).tags[0] === tag);
  };
  await run.untilLogged(/is starting/);
  put("a.yml", "- {paths: [app.log], tags: added}");
  await flows("added");
  put("a.yml", "- {paths: [app.log, other.log], tags: changed}");
  await flows("changed");
  put("a.yml", "- {paths: [app.log], tags: broken}\n- {paths: [x], scan_frequency: often}");
  await run.untilLogged(/a\.yml:2: .*scan_frequency.*last good inputs stay/);
  await flows("changed");
  expectRefusal(await home.run(["test", "config"]), 1, "a.yml:2");
  put("a.yml", "- {id: app, paths: [app.log], tags: mended}");
  await flows("mended");
  renameSync(home.path("inputs.d/a.yml"), home.path("inputs.d/b.yml"));
  await run.untilLogged(/loaded inputs from .*b\.yml/);
  await flows("mended");
  rmSync(home.path("inputs.d/b.yml"));
  await run.untilLogged(/b\.yml is gone/);
  const goneAt = count;
  await run.until(() => count > goneAt + 150);
  expect(run.events.length).toBeLessThan(goneAt + 100);
  put("c.yml", "- {id: app, paths: [app.log], tags: back}");
  await flows("back");
  clearInterval(writer);
  await run.until(() => run.messages.at(-1) === `line ${count - 1}`);
  expect(run.messages).toEqual(numbered("line", count));
});

test("an input with an id that moves to a file that is read earlier keeps its positions", async () => {
  const home = newHome({
    ...CONFIG,
    "filebeat.config.inputs.reload.period": "500ms",
    "filebeat.config.inputs": { path: "inputs.d/*.yml", "reload.enabled": true },
  });
  home.write("app.log", "one\n");
  home.write("inputs.d/b.yml", "- {id: app, paths: [app.log]}");
  const run = home.start();
  await run.until(() => run.events.length === 1);
  home.write("inputs.d/a.yml", "- {id: app, paths: [app.log], tags: moved}");
  home.write("inputs.d/b.yml", "[]");
  await run.untilLogged(/loaded inputs from .*a\.yml/);
  home.append("app.log", "two\n");
  await run.until(() => run.messages.includes("two"));
  expect(run.messages).toEqual(["one", "two"]);
  expect(run.stderr).not.toContain("another input has this id");
});
