import { dirname, join, resolve } from "node:path";
import { z } from "zod";
import type { Paths } from "../config/load.ts";
import type { ConfigNode } from "../config/node.ts";
import {
  durationMs,
  freeFields,
  ignored,
  permissions,
  positiveDurationMs,
  positiveSizeBytes,
  section,
  sizeBytes,
} from "../config/schemas.ts";
import type { Disk } from "../platform/disk.ts";
import { attempt } from "../platform/errors.ts";
import type { QueueSettings } from "../plugin/input.ts";
import { readQueueSettings } from "../registry/queue/settings.ts";
import type { Fields } from "../text/json.ts";

const MIN_FLUSH_MS = 10;
const noQueue = "the log files are the queue, and a slow output pauses reading";
const noMonitoring = "there is no Stack Monitoring; scrape /metrics instead";

export const folderSchema = z.object({
  enabled: z.boolean().default(true),
  path: z.string().optional(),
  reload: z.object({ enabled: z.boolean().default(false), period: positiveDurationMs.prefault("10s") }).prefault({}),
});

const filebeatSchema = z.object({
  inputs: section.optional(),
  prospectors: section.optional(),
  modules: section.optional(),
  autodiscover: section.optional(),
  config: z
    .object({ inputs: section.optional(), prospectors: section.optional(), modules: section.optional() })
    .prefault({}),
  config_dir: section.transform((node) => node.fail("is not supported; use filebeat.config.inputs")).optional(),
  registry: z
    .object({
      path: z.string().optional(),
      file_permissions: permissions.optional(),
      flush: durationMs.optional(),
      migrate_file: z.string().optional(),
      cleanup_interval: ignored("the registry is cleaned as files go"),
    })
    .prefault({}),
  registry_file: z.string().optional(),
  registry_file_permissions: permissions.optional(),
  registry_flush: durationMs.optional(),
  shutdown_timeout: durationMs.optional(),
  overwrite_pipelines: ignored("ingest pipelines belong to modules, which are not supported"),
  spool_size: ignored(noQueue),
  idle_timeout: ignored(noQueue),
  publish_async: ignored(noQueue),
});

const generalShape = {
  name: z.string().optional(),
  tags: z.array(z.string()).default([]),
  fields: freeFields.optional(),
  fields_under_root: z.boolean().default(false),
};

const rootSchema = z.object({
  ...generalShape,
  shipper: z.object(generalShape).optional(),
  filebeat: filebeatSchema.prefault({}),
  processors: section.optional(),
  output: section.optional(),
  rescue: z.object({ max_bytes: sizeBytes.prefault("1GiB") }).prefault({}),
  dead_letters: z.object({ max_bytes: positiveSizeBytes.prefault("256MiB") }).prefault({}),
  // Read by the parts that they belong to.
  path: section.optional(),
  logging: section.optional(),
  cloud: section.optional(),
  setup: section.optional(),
  http: section.optional(),
  probes: section.optional(),
  watchdog: section.optional(),
  queue: section.optional(),
  tracing: section.optional(),
  max_procs: ignored("lines are processed on one thread"),
  monitoring: ignored(noMonitoring),
  xpack: ignored(noMonitoring),
  instrumentation: ignored("Elastic APM is not supported; set tracing.endpoint for OpenTelemetry"),
  seccomp: ignored("leave system call filters to systemd or the container runtime"),
  keystore: ignored("secrets come from environment variables"),
  management: ignored("Fleet and central management are not supported"),
  migration: ignored("no field aliases are set up"),
  features: ignored("there are no feature flags"),
  timestamp: ignored("timestamps have millisecond precision"),
});

export interface PipelineSettings {
  readonly name: string | undefined;
  readonly tags: readonly string[];
  readonly fields: Fields | undefined;
  readonly fieldsUnderRoot: boolean;
  readonly processors: ConfigNode | undefined;
  readonly output: ConfigNode | undefined;
  readonly inputs: readonly ConfigNode[];
  readonly inputFolders: readonly ConfigNode[];
  readonly modules: ConfigNode | undefined;
  readonly moduleFolder: ConfigNode | undefined;
  readonly autodiscover: ConfigNode | undefined;
  readonly stateFolder: string;
  readonly filebeatRegistryPath: string;
  readonly registryPermissions: number;
  readonly registryFlushMs: number;
  /** How long SIGTERM waits for acknowledgements. */
  readonly shutdownMs: number;
  readonly rescueMaxBytes: number;
  readonly queue: QueueSettings;
  readonly deadLettersMaxBytes: number;
}

const locationSchema = z.object({
  registry: z.object({ path: z.string().optional() }).prefault({}),
  registry_file: z.string().optional(),
});

/** Someone who moved Filebeat's registry did so to have it on a lasting volume, so our state goes there too. */
export function findStateFolder(root: ConfigNode, paths: Paths, disk: Disk): string {
  const { registry, registry_file } = root.child("filebeat")?.parse(locationSchema, "part") ?? {};
  const given = registry?.path ?? registry_file;
  if (given === undefined) return join(paths.data, "tailrace");
  const path = resolve(paths.data, given);
  const isFile = registry?.path === undefined || attempt(() => disk.stat(path))?.kind === "file";
  return join(isFile ? dirname(path) : path, "tailrace");
}

export function readPipelineSettings(root: ConfigNode, paths: Paths, disk: Disk): PipelineSettings {
  const written = root.parse(rootSchema);
  const { filebeat, shipper } = written;
  const { registry, config } = filebeat;
  const stateFolder = findStateFolder(root, paths, disk);
  for (const [key, node] of written.setup?.entries() ?? []) {
    if (key !== "template" && key !== "ilm")
      node.notice("has no effect: only the index template and its lifecycle policy are set up");
  }
  return {
    name: written.name ?? shipper?.name,
    tags: [...written.tags, ...(shipper?.tags ?? [])],
    fields: written.fields ?? shipper?.fields,
    fieldsUnderRoot: written.fields_under_root || (shipper?.fields_under_root ?? false),
    processors: written.processors,
    output: written.output,
    inputs: [filebeat.inputs, filebeat.prospectors]
      .flatMap((list) => list?.items() ?? [])
      .filter((node) => !node.isEmpty),
    inputFolders: [config.inputs, config.prospectors].flatMap((node) => node ?? []),
    modules: filebeat.modules,
    moduleFolder: config.modules,
    autodiscover: filebeat.autodiscover,
    stateFolder,
    queue: readQueueSettings(written.queue, paths.data, stateFolder),
    filebeatRegistryPath: resolve(
      paths.data,
      registry.migrate_file ?? registry.path ?? filebeat.registry_file ?? "registry",
    ),
    registryPermissions: registry.file_permissions ?? filebeat.registry_file_permissions ?? 0o600,
    registryFlushMs: Math.max(MIN_FLUSH_MS, registry.flush ?? filebeat.registry_flush ?? 100),
    shutdownMs: filebeat.shutdown_timeout || 2000,
    rescueMaxBytes: written.rescue.max_bytes,
    deadLettersMaxBytes: written.dead_letters.max_bytes,
  };
}
