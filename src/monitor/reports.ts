import { join } from "node:path";
import { judgeReadiness } from "../../probes/readiness.ts";
import { createRoutes } from "../../probes/routes.ts";
import type { Verdict } from "../../probes/vitals.ts";
import { attempt, isSystemError } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import { describeDiskFailure } from "../registry/disk-failure.ts";
import { formatPrometheus } from "../telemetry/prometheus.ts";
import { folderIdOf, type Responder } from "./endpoint.ts";
import { beatInfo, beatStats } from "./filebeat-stats.ts";
import type { Monitor } from "./monitor.ts";
import { takeReadings } from "./readings.ts";
import { type Health, takeStatus } from "./status.ts";

const DISK_TRIAL_PERIOD_MS = 1000;

/** An idle forwarder writes nothing, so only a trial write shows that its disk has filled up. */
function tryDisk({ disk, stateFolder }: Services): string | undefined {
  const path = join(stateFolder, "trial");
  try {
    const file = disk.open(path, "replace");
    try {
      file.write(Uint8Array.of(0), 0);
    } finally {
      file.close();
    }
    return undefined;
  } catch (error) {
    if (!isSystemError(error)) throw error;
    return describeDiskFailure(error, stateFolder);
  } finally {
    attempt(() => disk.remove(path));
  }
}

/** Joins the routes to a running forwarder. */
export function createResponder(monitor: Monitor): Responder {
  const { pipeline } = monitor;
  const { host } = pipeline;
  let trial: { readonly atMs: number; readonly failure: string | undefined } | undefined;
  const readiness = (vitals = monitor.vitals.take()): Verdict => {
    const nowMs = host.clock.monotonicMs();
    if (monitor.note && (!trial || nowMs - trial.atMs >= DISK_TRIAL_PERIOD_MS))
      trial = { atMs: nowMs, failure: tryDisk(host) };
    return judgeReadiness({ ...vitals, diskFailure: vitals.diskFailure ?? trial?.failure }, monitor.settings.ready);
  };
  const health = (): Health => {
    const vitals = monitor.vitals.take();
    return { live: monitor.liveness(vitals), ready: readiness(vitals) };
  };
  return createRoutes({
    folderId: () => folderIdOf(host.disk, host.stateFolder),
    liveness: () => monitor.liveness(),
    readiness,
    metrics: () => formatPrometheus(host.metrics, takeReadings(takeStatus(pipeline, health()), monitor.note)),
    info: () => beatInfo(pipeline),
    stats: () => beatStats(pipeline),
    status: (path) => takeStatus(pipeline, health(), path),
  }).fetch;
}
