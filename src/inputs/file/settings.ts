import { resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { pattern } from "../../config/pattern-schema.ts";
import { durationMs, ignored, section, unsupported } from "../../config/schemas.ts";
import type { Parsing } from "../../parsers/parser.ts";
import { createParsing, parsingShape } from "../../parsers/parsing.ts";
import { errorMessage } from "../../platform/errors.ts";
import { commonInputShape, type InputContext } from "../../plugin/input.ts";
import { escapeGlob, Glob } from "../../text/glob.ts";

const NEVER = Number.POSITIVE_INFINITY;
const MIN_SCAN_MS = 50;
const flag = z.boolean().optional();
const duration = durationMs.optional();
const patterns = z.array(pattern).default([]);
const byContent = "files are told apart by their content";
const ownBuffer = "one shared buffer serves all files";

/** The `log` and the `filestream` names are both accepted on every file input. */
const schema = z.object({
  ...commonInputShape,
  ...parsingShape,
  paths: z.array(z.string().min(1)).default([]),
  containers: z
    .object({
      ids: z.array(z.string()).default([]),
      path: z.string().default("/var/lib/docker/containers"),
      paths: z.array(z.string()).default([]),
      stream: z.enum(["all", "stdout", "stderr"]).optional(),
    })
    .prefault({}),
  exclude_files: patterns,
  symlinks: flag,
  recursive_glob: z.object({ enabled: flag }).prefault({}),
  scan_frequency: duration,
  scan: ignored("files take turns, so none waits for another"),
  prospector: z
    .object({
      scanner: z
        .object({
          check_interval: duration,
          exclude_files: patterns,
          include_files: patterns,
          symlinks: flag,
          recursive_glob: flag,
          fingerprint: section.optional(),
          resend_on_touch: ignored(byContent),
        })
        .prefault({}),
    })
    .prefault({}),
  close_inactive: duration,
  close_older: duration,
  close_renamed: flag,
  close_removed: flag,
  force_close_files: flag,
  close_eof: flag,
  close_timeout: duration,
  close: z
    .object({
      on_state_change: z
        .object({ inactive: duration, renamed: flag, removed: flag, check_interval: duration })
        .prefault({}),
      reader: z.object({ on_eof: flag, after_interval: duration }).prefault({}),
    })
    .prefault({}),
  backoff: section.optional(),
  max_backoff: duration,
  backoff_factor: z.number().min(1).default(2),
  ignore_older: duration,
  ignore_inactive: z.enum(["since_first_start", "since_last_start"]).optional(),
  tail_files: flag,
  clean_inactive: duration,
  clean_removed: flag,
  harvester_limit: z.number().int().min(0).default(0),
  rotated_files: z.object({ enabled: z.boolean().default(true) }).prefault({}),
  file_identity: ignored(byContent),
  harvester_buffer_size: ignored(ownBuffer),
  buffer_size: ignored(ownBuffer),
  take_over: ignored("Filebeat's positions are always taken over"),
  rotation: ignored("every rotation scheme is followed without being named"),
  gzip_experimental: ignored("gzip files are always read as text"),
  compression: ignored("gzip files are always read as text"),
  allow_deprecated_use: flag,
  delete: section.optional(),
  include_file_owner_name: unsupported("events do not carry the file's owner"),
  include_file_owner_group_name: unsupported("events do not carry the file's group"),
});

type Written = z.output<typeof schema>;

export interface FileSettings {
  readonly globs: readonly Glob[];
  /** Applies `exclude_files` and `include_files`. */
  readonly allows: (path: string) => boolean;
  readonly followsLinks: boolean;
  /** Whether rotated files that the globs do not name are read, when they hold lines that we never saw. */
  readonly adoptsRotated: boolean;
  readonly scanMs: number;
  readonly poll: { readonly initMs: number; readonly maxMs: number; readonly factor: number };
  readonly closeInactiveMs: number;
  readonly closeRenamed: boolean;
  readonly closeRemoved: boolean;
  readonly closeAtEnd: boolean;
  readonly closeAfterMs: number;
  readonly ignoreOlderMs: number;
  readonly ignoreInactive: "since_first_start" | "since_last_start" | undefined;
  readonly tailsFiles: boolean;
  readonly cleanInactiveMs: number;
  readonly cleanRemoved: boolean;
  readonly maxOpenFiles: number;
  /** Whether events carry `log.file.inode` and `device_id`, as filestream's do. */
  readonly reportsInode: boolean;
  /** What is needed to find this input's files in a Filebeat registry. */
  readonly filebeat: {
    readonly id: string | undefined;
    readonly stream: string | undefined;
    readonly fingerprint: { readonly offset: number; readonly length: number };
  };
  readonly parsing: Parsing;
}

function compileGlobs(written: Written, node: ConfigNode, context: InputContext): Glob[] {
  const { containers, prospector, recursive_glob } = written;
  const paths = [
    ...written.paths,
    ...containers.paths,
    ...containers.ids.map((id) => `${containers.path}/${id}/*.log`),
  ];
  const place = node.get("paths") ?? node;
  if (paths.length === 0)
    place.fail(context.type === "docker" ? "needs containers.ids or paths" : "needs paths: a list of files or globs");
  const isRecursive = prospector.scanner.recursive_glob ?? recursive_glob.enabled ?? true;
  return paths.map((path) => {
    try {
      return new Glob(resolve(escapeGlob(context.workingFolder), path), isRecursive);
    } catch (error) {
      return place.fail(errorMessage(error));
    }
  });
}

/** `backoff` is a duration on `log`, and a map on `filestream`. */
function readPolling({ backoff, max_backoff, backoff_factor, close }: Written): FileSettings["poll"] {
  const given =
    backoff?.tree.kind === "map"
      ? backoff.parse(z.object({ init: duration, max: duration }))
      : { init: backoff?.parse(duration), max: undefined };
  const initMs = given.init || 1000;
  const maxMs = Math.min(given.max || max_backoff || 10_000, close.on_state_change.check_interval || NEVER);
  return { initMs, maxMs: Math.max(initMs, maxMs), factor: backoff_factor };
}

function streamFilter(node: ConfigNode): string | undefined {
  const parsers = node.get("parsers")?.items() ?? [];
  const places = [
    node.get("stream"),
    node.get("containers.stream"),
    ...parsers.map((item) => item.get("container.stream")),
  ];
  return places.map((place) => place?.toValue()).find((name) => name === "stdout" || name === "stderr");
}

const fingerprintSchema = z.object({
  enabled: flag,
  offset: z.number().int().min(0).default(0),
  length: z
    .number()
    .int()
    .min(1)
    .max(2 ** 24)
    .default(1024),
});

export async function readFileSettings(node: ConfigNode, context: InputContext): Promise<FileSettings> {
  const written = node.parse(schema);
  const { scanner } = written.prospector;
  const { on_state_change: onChange, reader } = written.close;
  if (written.delete?.get("enabled")?.parse(flag)) written.delete.fail("is not supported: log files are never deleted");
  scanner.fingerprint?.notice(`serves only to take over Filebeat's positions: ${byContent}, whatever their size`);
  const excluded = [...written.exclude_files, ...scanner.exclude_files];
  const included = scanner.include_files;
  return {
    globs: compileGlobs(written, node, context),
    allows: (path) =>
      !excluded.some((rule) => rule.test(path)) && (included.length === 0 || included.some((rule) => rule.test(path))),
    followsLinks: context.type === "container" || (scanner.symlinks ?? written.symlinks ?? context.type === "docker"),
    adoptsRotated: written.rotated_files.enabled,
    scanMs: Math.max(MIN_SCAN_MS, scanner.check_interval ?? written.scan_frequency ?? 10_000),
    poll: readPolling(written),
    closeInactiveMs: (onChange.inactive ?? written.close_inactive ?? written.close_older ?? 300_000) || NEVER,
    closeRenamed: onChange.renamed ?? written.close_renamed ?? written.force_close_files ?? false,
    closeRemoved: onChange.removed ?? written.close_removed ?? true,
    closeAtEnd: reader.on_eof ?? written.close_eof ?? false,
    closeAfterMs: (reader.after_interval ?? written.close_timeout) || NEVER,
    ignoreOlderMs: written.ignore_older || NEVER,
    ignoreInactive: written.ignore_inactive,
    tailsFiles: written.tail_files ?? false,
    cleanInactiveMs: written.clean_inactive || NEVER,
    cleanRemoved: written.clean_removed ?? true,
    maxOpenFiles: written.harvester_limit || NEVER,
    reportsInode: context.type === "filestream",
    filebeat: {
      id: context.type === "filestream" ? (written.id ?? ".global") : undefined,
      stream: streamFilter(node),
      fingerprint: scanner.fingerprint?.parse(fingerprintSchema) ?? { offset: 0, length: 1024 },
    },
    parsing: await createParsing(written, context.type, node),
  };
}
