import { expect, test } from "bun:test";
import { readdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { asText, BINARY, numbered, pause, useHomes } from "../support/binary.ts";
import { linesIn, shipping } from "../support/outputs.ts";
import { seeded } from "../support/random.ts";

const newHome = useHomes();
const LINES = numbered("line", 20_000);

function consoleHome(settings = {}, lines = LINES) {
  const home = newHome(shipping("console", settings));
  home.write("a.log", asText(lines));
  return home;
}
const inShell = (home, script) =>
  home.run([], { command: ["bash", "--norc", "-c", `set -o pipefail; ${script}`, BINARY] });

test("console: a slow reader gets every line", async () => {
  const run = await inShell(consoleHome(), '"$0" --once | (sleep 0.5; cat)');
  expect(run.messages).toEqual(LINES);
});

test("console: a closed pipe ends the process quietly, and what was not written comes next time", async () => {
  const home = consoleHome();
  const first = await inShell(home, '"$0" -E logging.level=warning -e | head -n 1');
  expect([first.messages, first.stderr, first.exitCode]).toEqual([["line 0"], "", 141]);
  const { messages } = await home.once();
  // A pipe holds 64 KiB, which is fewer than 300 of these events.
  expect(messages.length).toBeGreaterThan(LINES.length - 300);
  expect(messages).toEqual(LINES.slice(-messages.length));
});

test("console: a reader that has stopped does not keep SIGTERM from ending the process, nor lose a line", async () => {
  const home = consoleHome();
  const run = home.start();
  run.child.stdout.once("data", () => run.child.stdout.pause());
  await run.until(() => run.stdout !== "");
  run.child.kill("SIGTERM");
  await new Promise((resolve) => run.child.on("exit", resolve));
  run.child.stdout.resume();
  await run.exited;
  expect([...new Set([...run.messages, ...(await home.once()).messages])]).toEqual(LINES);
});

test("console: a full device is an outage, and acknowledges nothing", async () => {
  const home = consoleHome({}, ["a"]);
  const run = home.start([], { command: ["bash", "--norc", "-c", 'exec "$0" -e > /dev/full', BINARY] });
  await run.untilLogged(/cannot write to stdout: ENOSPC/);
  await run.kill("SIGTERM");
  expect((await home.once()).messages).toEqual(["a"]);
});

test("console: pretty and codec.format", async () => {
  expect((await consoleHome({ pretty: true }, ["a"]).once()).stdout).toContain('\n  "message": "a"');
  const formatted = consoleHome({ "codec.format.string": "%{[log.offset]} %{[message]}" }, ['"a"', "b"]);
  expect((await formatted.once()).stdout).toBe('0 "a"\n4 b\n');
});

test("file: each line is there once and whole after kills at seeded moments", async () => {
  const random = seeded(5);
  const home = newHome();
  const lines = [];
  const folder = dirname(home.write("out/notes", ""));
  const sizes = () =>
    String(readdirSync(folder).map((name) => statSync(`${folder}/${name}`, { throwIfNoEntry: false })?.size));
  for (let round = 0; round < 12; round++) {
    const settings = {
      path: "out",
      rotate_every_kb: 300,
      number_of_files: 1024,
      rotate_on_startup: random.chance(0.5),
    };
    home.configure(shipping("file", settings));
    const more = numbered("line", 4000, lines.length);
    lines.push(...more);
    home.append("a.log", asText(more));
    const before = sizes();
    const run = home.start();
    await run.until(() => sizes() !== before);
    await pause(random.int(0, 20));
    await run.kill();
  }
  await home.once();
  expect(linesIn(folder).map((line) => line.endsWith("\n") && JSON.parse(line).message)).toEqual(lines);
});
