import { z } from "zod";
import { durationMs, ignored, positiveDurationMs } from "../config/schemas.ts";
import { tlsShape } from "../net/tls.ts";
import type { BackoffRange } from "../platform/clock.ts";
import { commonShape } from "./common-settings.ts";

const backoff = z
  .object({ init: positiveDurationMs.prefault("1s"), max: positiveDurationMs.optional() })
  .transform(({ init, max }): BackoffRange => ({ initMs: init, maxMs: max ?? Math.max(init, 10_000) }))
  .prefault({});

const workerCount = z.number().int().min(1).max(256).optional();

/** The settings that every network output takes. Spread them into its schema. `timeout` parses to milliseconds. */
export function networkShape(defaults: { readonly timeout: string; readonly bulkMaxSize: number }) {
  return {
    ...commonShape,
    ...tlsShape,
    backoff,
    // Filebeat reads 0 as "no limit", but every request here has a deadline.
    timeout: durationMs.transform((ms) => ms || 3_600_000).prefault(defaults.timeout),
    worker: workerCount,
    workers: workerCount,
    /** Parses to undefined for "no limit", which is what 0 and below mean. */
    bulk_max_size: z
      .number()
      .int()
      .transform((size) => (size > 0 ? size : undefined))
      .prefault(defaults.bulkMaxSize),
    max_retries: ignored("events are retried until they are delivered, as in Filebeat"),
  };
}

/** Connections per host. */
export function workersOf(settings: { worker?: number | undefined; workers?: number | undefined }): number {
  return settings.workers ?? settings.worker ?? 1;
}
