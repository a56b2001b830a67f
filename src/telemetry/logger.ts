import type { Clock } from "../platform/clock.ts";
import { formatRfc3339 } from "../text/rfc3339.ts";

export const LEVELS = ["debug", "info", "warning", "error"] as const;
export type Level = (typeof LEVELS)[number];

export interface LogLine {
  readonly timeMs: number;
  readonly level: Level;
  readonly selector: string;
  readonly message: string;
}

const MAX_REMEMBERED_KEYS = 10_000;
const THROTTLE_MS = 30_000;

/** What every part's logger shares. */
export class LogHub {
  level: Level = "info";
  /** Debug lines pass for these parts, whatever the level. `*` stands for all. */
  debugSelectors: readonly string[] = [];
  readonly clock: Clock;
  write: (line: LogLine) => void;
  /** These see every line from info up, whatever the level. */
  readonly listeners: ((line: LogLine) => void)[] = [];
  readonly #saidAtMs = new Map<string, number>();

  constructor(clock: Clock, write: (line: LogLine) => void) {
    this.clock = clock;
    this.write = write;
  }

  logger(selector: string): Logger {
    return new Logger(this, selector);
  }

  isOn(level: Level, selector: string): boolean {
    if (level === "debug" && this.debugSelectors.length > 0) {
      return this.debugSelectors.includes("*") || this.debugSelectors.includes(selector);
    }
    return LEVELS.indexOf(level) >= LEVELS.indexOf(this.level);
  }

  /** True unless `key` was already said within `periodMs`. */
  isDue(key: string, periodMs: number): boolean {
    const nowMs = this.clock.monotonicMs();
    const saidAtMs = this.#saidAtMs.get(key);
    if (saidAtMs !== undefined && nowMs - saidAtMs < periodMs) return false;
    if (this.#saidAtMs.size >= MAX_REMEMBERED_KEYS) this.#saidAtMs.delete(this.#saidAtMs.keys().next().value as string);
    this.#saidAtMs.set(key, nowMs);
    return true;
  }
}

/** The forwarder's own log, for one part of it. The selector is what `-d` picks. */
export class Logger {
  readonly hub: LogHub;
  readonly #selector: string;

  constructor(hub: LogHub, selector: string) {
    this.hub = hub;
    this.#selector = selector;
  }

  named(selector: string): Logger {
    return new Logger(this.hub, selector);
  }

  debug(message: string): void {
    this.#log("debug", message);
  }

  info(message: string): void {
    this.#log("info", message);
  }

  warn(message: string): void {
    this.#log("warning", message);
  }

  error(message: string): void {
    this.#log("error", message);
  }

  warnOnce(message: string): void {
    if (this.hub.isDue(message, Number.POSITIVE_INFINITY)) this.warn(message);
  }

  /** For what can happen on every event or retry: at most one line per `key` in 30 s. */
  warnThrottled(key: string, message: string): void {
    if (this.hub.isDue(`${this.#selector} ${key}`, THROTTLE_MS)) this.warn(message);
  }

  #log(level: Level, message: string): void {
    const { hub } = this;
    const isOn = hub.isOn(level, this.#selector);
    if (level === "debug" && !isOn) return;
    const line = { timeMs: hub.clock.nowMs(), level, selector: this.#selector, message };
    if (isOn) hub.write(line);
    if (level !== "debug") for (const listener of hub.listeners) listener(line);
  }
}

/** Paths and servers' replies reach the log, so control characters are escaped: one entry is one line. */
export function formatText(line: LogLine): string {
  const message = line.message.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
  const level = line.level === "warning" ? "WARN" : line.level.toUpperCase();
  return `${formatRfc3339(line.timeMs)} ${level.padEnd(5)} [${line.selector}] ${message}\n`;
}

export function formatJson(line: LogLine): string {
  const level = line.level === "warning" ? "warn" : line.level;
  const entry = { "log.level": level, "@timestamp": formatRfc3339(line.timeMs), "log.logger": line.selector };
  return `${JSON.stringify({ ...entry, message: line.message, "service.name": "tailrace" })}\n`;
}
