import { expect } from "bun:test";
import { join } from "node:path";
import { asText, numbered, ROOT } from "../../support/binary.ts";

export const INPUTS = { "filebeat.inputs": [{ type: "log", paths: ["app.log"] }] };
export const QUICK_BACKOFF = { init: "100ms", max: "500ms" };
export const UNDER_DENO = {
  command: [join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all", join(ROOT, "src/cli/main.ts")],
  env: { DENO_NO_UPDATE_CHECK: "1" },
};

/** Appends numbered lines to app.log until `stop`, so that every fault falls in mid-run. */
export class GrowingLog {
  count = 0;

  constructor(home) {
    this.timer = setInterval(() => {
      home.append("app.log", asText(numbered("line", 25, this.count)));
      this.count += 25;
    }, 10);
    home.cleanUps.push(() => this.stop());
  }

  stop() {
    clearInterval(this.timer);
  }

  /** Waits for a line that is not yet written to arrive. `read` gives `{ message, id }` for all that has. */
  async untilFlowing(run, read) {
    const awaited = `line ${this.count}`;
    await run.until(async () => (await read()).some(({ message }) => message === awaited));
  }

  /** Stops, and expects every line to arrive, and each copy of a line to have the same id. */
  async expectAllToArrive(run, read) {
    this.stop();
    const arrivals = await run.until(async () => {
      const all = await read();
      return new Set(all.map(({ message }) => message)).size >= this.count && all;
    });
    const byId = new Map(arrivals.map(({ message, id }) => [id, message]));
    expect([...byId.values()].sort()).toEqual(numbered("line", this.count).sort());
  }
}
