import { resolve } from "node:path";
import { z } from "zod";
import type { LivenessLimitsMs } from "../../probes/liveness.ts";
import type { ReadinessLimitsMs } from "../../probes/readiness.ts";
import type { ConfigNode } from "../config/node.ts";
import { durationMs, ignored, positiveDurationMs, section } from "../config/schemas.ts";
import type { Address } from "../platform/http-server.ts";
import type { TracingSettings } from "../telemetry/tracing.ts";
import type { Pattern } from "../text/regex.ts";
import { readTracingSettings } from "./tracing-settings.ts";

const DEFAULT_HOST = "127.0.0.1";
const DEFAULT_PORT = 5066;
/** The size of `sun_path`, less its final NUL. */
const MAX_SOCKET_PATH_BYTES = 107;

const httpSchema = z.object({
  enabled: z.boolean().optional(),
  host: z.string().optional(),
  port: z.number().int().min(0).max(65535).optional(),
  named_pipe: ignored("there are no Windows named pipes"),
  pprof: ignored("there is no Go profiler"),
  buffer: ignored("past metrics are not kept; scrape /metrics"),
  debug: ignored("there are no debugging routes"),
  state_inspector: ignored('use "tailrace status"'),
});

/** 0 turns a rule off. */
const limitMs = (byDefault: string) =>
  durationMs.prefault(byDefault).transform((value) => value || Number.POSITIVE_INFINITY);

const schema = z.object({
  probes: z
    .object({
      live: z
        .object({
          reader_ended: limitMs("30s"),
          input_not_started: limitMs("60s"),
          position_stuck: limitMs("60s"),
          batch_overdue: limitMs("30s"),
          registry_stuck: limitMs("60s"),
          loop_stopped: limitMs("60s"),
          log_patterns: section.optional(),
        })
        .prefault({}),
      ready: z
        .object({ output_failing: limitMs("3s"), output_silent: limitMs("8s"), input_failing: limitMs("10s") })
        .prefault({}),
    })
    .prefault({}),
  watchdog: z
    .object({
      enabled: z.boolean().default(true),
      failing: positiveDurationMs.prefault("60s"),
      blocked: limitMs("60s").refine((value) => value >= 1000, "expected 1s or more, or 0 for no limit"),
    })
    .prefault({}),
});

export interface HttpSettings {
  /** Undefined when the config does not say. */
  readonly enabled: boolean | undefined;
  readonly address: Address;
  /** Whether the config leaves the address to us, so that another port will do. */
  readonly isDefault: boolean;
}

export interface MonitorSettings {
  readonly http: HttpSettings;
  readonly live: LivenessLimitsMs;
  readonly ready: ReadinessLimitsMs;
  readonly tracing: TracingSettings | undefined;
  readonly logPatterns: readonly Pattern[];
  /** Infinity where the watchdog does not act. */
  readonly watchdog: { readonly failingMs: number; readonly blockedMs: number };
}

function readAddress(node: ConfigNode, written: string, port: number): Address {
  const [, scheme, rest = written] = /^([a-z+]+):\/\/(.*)$/s.exec(written) ?? [];
  if (scheme === "unix" || scheme === "http+unix") {
    if (rest === "") node.fail("expected a path, as in unix:///run/tailrace.sock");
    const socketPath = resolve(rest);
    if (Buffer.byteLength(socketPath) > MAX_SOCKET_PATH_BYTES)
      node.fail(`a socket's path can have at most ${MAX_SOCKET_PATH_BYTES} bytes`);
    return { socketPath };
  }
  const isIpv6 = /^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/i.test(rest);
  const parts = /^(?:\[([\da-f:.]+)\]|([\w.-]*))(?::(\d+))?\/?$/i.exec(isIpv6 ? `[${rest}]` : rest);
  if (!parts || Number(parts[3]) > 65535 || ![undefined, "http", "tcp"].includes(scheme))
    return node.fail("expected a host name, an IP address or unix:///path");
  const host = parts[1] ?? (parts[2] || "0.0.0.0");
  return { host: host === "localhost" ? DEFAULT_HOST : host, port: Number(parts[3] ?? port) };
}

export function readHttpSettings(root: ConfigNode): HttpSettings {
  const node = root.child("http");
  const { enabled, host, port } = node?.parse(httpSchema) ?? {};
  const address = readAddress(node?.child("host") ?? root, host ?? DEFAULT_HOST, port ?? DEFAULT_PORT);
  return { enabled, address, isDefault: host === undefined && port === undefined };
}

async function readPatterns(node: ConfigNode | undefined): Promise<Pattern[]> {
  if (!node || node.isEmpty) return [];
  return node.parse(z.array((await import("../config/pattern-schema.ts")).pattern));
}

export async function readMonitorSettings(root: ConfigNode): Promise<MonitorSettings> {
  const others = root.entries().flatMap(([key]) => (Object.hasOwn(schema.shape, key) ? [] : key));
  const { probes, watchdog } = root.without(...others).parse(schema);
  const { log_patterns, ...limitsMs } = probes.live;
  const never = Number.POSITIVE_INFINITY;
  return {
    http: readHttpSettings(root),
    live: { ...limitsMs, log_pattern: 0 },
    ready: probes.ready,
    tracing: readTracingSettings(root),
    logPatterns: await readPatterns(log_patterns),
    watchdog: watchdog.enabled
      ? { failingMs: watchdog.failing, blockedMs: watchdog.blocked }
      : { failingMs: never, blockedMs: never },
  };
}
