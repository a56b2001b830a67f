import { expect, test } from "bun:test";
import { useHomes } from "../support/binary.ts";

const newHome = useHomes();

test.each([
  [{}, "needs the program journalctl, which is not installed here"],
  [{ journalctl_path: "/nowhere/journalctl" }, "journalctl_path: the journald input needs the program /nowhere/"],
  [{ include_matches: ["unit"] }, "expected FIELD=value"],
  [{ include_matches: ["--file=x"] }, '"--file" is no journal field'],
  [{ include_matches: ["_TRANSPORT=kernel"], transports: ["stdout"] }, "its filters contradict each other"],
  [{ seek: "since" }, "seek: since needs since"],
  [{ chroot: "/host" }, "chroot: is not supported"],
])("test config refuses %j", async (input, words) => {
  const home = newHome({ "filebeat.inputs": [{ type: "journald", paths: ["j"], ...input }], "output.console": {} });
  const run = await home.run(["test", "config"], { env: { PATH: home.folder } });
  expect([run.exitCode, run.stderr]).toEqual([1, expect.stringContaining(words)]);
});
