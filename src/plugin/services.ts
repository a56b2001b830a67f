import type { Paths } from "../config/load.ts";
import type { Clock } from "../platform/clock.ts";
import type { Disk } from "../platform/disk.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import type { Pulses } from "../telemetry/pulses.ts";
import type { Value } from "../text/json.ts";

/**
 * Crash-safe keys and values, kept in the registry. All that is set in one synchronous run reaches the
 * disk together or not at all. It is empty until the pipeline starts: do not read it while being created.
 * Start each key with a prefix of your own, such as `output/<name>/`.
 */
export interface Store {
  /** Whether recovery found damage, so that any key may be missing or hold an older value. */
  readonly wasDamaged: boolean;
  get(key: string): Value | undefined;
  keys(prefix: string): string[];
  /** A function is called only when the value is next written, which spares encoding a value that changes often. */
  set(key: string, value: Value | (() => Value)): void;
  delete(key: string): void;
  /**
   * Resolves when all that is set so far is on disk. `soon` waits for the next periodic write instead of forcing
   * one. `snapshot` rewrites the log, after which the loss of these keys would be noticed as damage.
   */
  durable(urgency?: "now" | "soon" | "snapshot"): Promise<void>;
}

/** What the process lends to every input, processor and output. */
export interface Services {
  readonly clock: Clock;
  readonly disk: Disk;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly pulses: Pulses;
  readonly store: Store;
  readonly paths: Paths;
  /** Our folder for state: the registry, rescued bytes, dead letters. */
  readonly stateFolder: string;
  /** The `name` setting, else the host name. */
  readonly agentName: string;
}
