import { describeFailure, type Verdict } from "../../probes/vitals.ts";
import { createDeadMan, type DeadMan } from "../platform/dead-man.ts";
import type { Services } from "../plugin/services.ts";
import type { Logger } from "../telemetry/logger.ts";
import { RunNote } from "./run-note.ts";
import type { MonitorSettings } from "./settings.ts";
import { WATCHDOG_SELECTOR } from "./vitals.ts";

export const WATCHDOG_EXIT_CODE = 71;

/** Does on a bare host what a kubelet does in a cluster, and leaves the restart to whatever started us. */
export class Watchdog {
  readonly #settings: MonitorSettings["watchdog"];
  readonly #services: Services;
  readonly #log: Logger;
  readonly #periodMs: number;
  readonly #deadMan: DeadMan | undefined;
  #failingSinceMs = new Map<string, number>();

  /** `check` must be called every `periodMs`. */
  constructor(settings: MonitorSettings["watchdog"], services: Services, periodMs: number) {
    this.#settings = settings;
    this.#services = services;
    this.#log = services.log.named(WATCHDOG_SELECTOR);
    this.#periodMs = periodMs;
    if (settings.blockedMs === Number.POSITIVE_INFINITY) return;
    this.#deadMan = createDeadMan({
      exitCode: WATCHDOG_EXIT_CODE,
      lastWords: `the watchdog is exiting: the event loop has been blocked for ${settings.blockedMs / 1000} s`,
      fusePath: RunNote.fusePath(services.stateFolder),
    });
    this.#rearm();
    // Ctrl-Z is not a hang.
    process.on("SIGTSTP", () => {
      this.#deadMan?.(0);
      process.kill(process.pid, "SIGSTOP");
    });
  }

  check({ failures }: Verdict, note: RunNote | undefined): void {
    this.#rearm();
    const nowMs = this.#services.clock.monotonicMs();
    const earlier = this.#failingSinceMs;
    this.#failingSinceMs = new Map(failures.map(({ rule }) => [rule, earlier.get(rule) ?? nowMs]));
    if (failures.length === 0 && earlier.size > 0) this.#log.info("liveness holds again");
    for (const failure of failures) {
      const sinceMs = earlier.get(failure.rule);
      if (sinceMs === undefined) this.#log.error(`liveness is failing on ${describeFailure(failure)}`);
      else if (nowMs - sinceMs >= this.#settings.failingMs) this.#exit(describeFailure(failure), note);
    }
  }

  #rearm(): void {
    this.#deadMan?.(this.#settings.blockedMs + this.#periodMs);
  }

  #exit(failure: string, note: RunNote | undefined): never {
    this.#log.error(`the watchdog is exiting: liveness keeps failing on ${failure}`);
    note?.noteEnd("watchdog", `the watchdog exited on ${failure}`);
    process.exit(WATCHDOG_EXIT_CODE);
  }
}
