import { availableParallelism, hostname, loadavg } from "node:os";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { attempt } from "../platform/errors.ts";
import { FILEBEAT_VERSION, VERSION } from "../platform/version.ts";
import { sourceRows } from "./status.ts";

/** Filebeat's `/`. Exporters choose what to read by `beat`, so that names the shape, not this program. */
export function beatInfo({ host, assembly }: Pipeline): object {
  const { id = "", ephemeral_id } = assembly.agent;
  const names = { beat: "filebeat", hostname: hostname(), name: host.agentName };
  return { ...names, uuid: id, ephemeral_id, version: FILEBEAT_VERSION, tailrace_version: VERSION };
}

function processStats({ host, assembly }: Pipeline): object {
  const { user, system } = process.cpuUsage();
  const cpuTime = (microseconds: number): { ticks: number; time: object } => {
    const ms = Math.round(microseconds / 1000);
    return { ticks: ms, time: { ms } };
  };
  const total = cpuTime(user + system);
  const { rss, heapUsed } = process.memoryUsage();
  return {
    cpu: { system: cpuTime(system), total: { ...total, value: total.ticks }, user: cpuTime(user) },
    handles: { limit: { soft: host.disk.descriptorLimit() }, open: attempt(() => host.disk.list("/dev/fd").length) },
    info: {
      ephemeral_id: assembly.agent.ephemeral_id,
      name: "filebeat",
      uptime: { ms: Math.round(host.clock.monotonicMs()) },
      version: FILEBEAT_VERSION,
    },
    memstats: { memory_alloc: heapUsed, rss },
  };
}

function systemStats(): object {
  const cores = availableParallelism();
  const loads = loadavg();
  const load = (divisor: number): object =>
    Object.fromEntries([1, 5, 15].map((minutes, at) => [minutes, Number(((loads[at] ?? 0) / divisor).toFixed(4))]));
  return { cpu: { cores }, load: { ...load(1), norm: load(cores) } };
}

/** Filebeat's `/stats`, summed over the outputs. A count that has no counterpart here is left out. */
export function beatStats(pipeline: Pipeline): object {
  const { host, lanes, inputs, settings } = pipeline;
  const total = (name: string): number => host.metrics.total(`tailrace_${name}_total`);
  const acked = total("events_acked");
  const filtered = total("events_filtered");
  const dropped = total("events_set_aside");
  const retried = total("events_retried");
  const added = total("events_read") + total("events_added");
  const active = lanes.reduce((sum, lane) => sum + lane.pendingEvents, 0);
  const firstName = lanes[0]?.name ?? "";
  const followed = sourceRows(pipeline).filter(({ output }) => output === firstName).length;
  const [syncs] = host.metrics.families.get("tailrace_registry_sync_seconds")?.series.values() ?? [];
  const writes = syncs && "counts" in syncs.metric ? syncs.metric.counts.reduce((sum, count) => sum + count) : 0;
  const sent = acked + dropped + retried + active;
  return {
    beat: processStats(pipeline),
    filebeat: {
      events: { active, added, done: added - active },
      harvester: { open_files: followed, running: followed },
    },
    libbeat: {
      config: { module: { running: inputs.running.size } },
      output: {
        events: { acked, active, batches: total("output_requests"), dropped, failed: retried, total: sent },
        type: settings.output?.child(firstName)?.child("type")?.toValue() ?? firstName,
        write: { bytes: total("acked_bytes"), errors: total("output_request_errors") },
      },
      pipeline: {
        clients: inputs.running.size,
        events: { active, dropped: 0, failed: 0, filtered, published: added - filtered, retry: retried, total: added },
        queue: { acked: acked + dropped },
      },
    },
    registrar: { states: { current: followed }, writes: { success: writes, total: writes } },
    system: systemStats(),
  };
}
