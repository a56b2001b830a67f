import { expect } from "bun:test";

/** A config that reads `app.log` to the console. `input` and `rest` are merged in. */
export function consoleConfig(input = {}, rest = {}) {
  return { "filebeat.inputs": [{ type: "log", paths: ["app.log"], ...input }], "output.console": {}, ...rest };
}

/** The run failed with a message that holds each of `parts`, and no stack. */
export function expectRefusal(run, exitCode, ...parts) {
  for (const part of parts) expect(run.stderr).toContain(part);
  expect(run.stderr).not.toMatch(/\bat .*:\d+:\d+|unexpected error/);
  expect(run.exitCode).toBe(exitCode);
}
