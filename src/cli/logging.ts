import { resolve } from "node:path";
import { z } from "zod";
import type { LoadedConfig } from "../config/load.ts";
import { durationMs, ignored, permissions, positiveSizeBytes } from "../config/schemas.ts";
import { isSystemError } from "../platform/errors.ts";
import { systemDisk } from "../platform/system-disk.ts";
import { LogFile } from "../telemetry/log-file.ts";
import { formatJson, formatText, type Level, type LogHub } from "../telemetry/logger.ts";
import type { Arguments } from "./arguments.ts";
import { writeStderr } from "./print.ts";

const LEVEL_NAMES = {
  debug: "debug",
  info: "info",
  warn: "warning",
  warning: "warning",
  error: "error",
  critical: "error",
} as const;

const schema = z.object({
  level: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["debug", "info", "warn", "warning", "error", "critical"]))
    .default("info"),
  selectors: z.array(z.string()).default([]),
  json: z.boolean().default(false),
  ecs: z.boolean().default(false),
  to_stderr: z.boolean().default(false),
  to_files: z.boolean().optional(),
  to_syslog: ignored("the log goes to stderr, which systemd passes to the journal"),
  to_eventlog: ignored("there is no Windows event log"),
  metrics: ignored("counts are not written to the log"),
  event_data: ignored("events are never written to the log"),
  files: z
    .object({
      path: z.string().optional(),
      name: z.string().min(1).default("tailrace"),
      rotateeverybytes: positiveSizeBytes.prefault("10MiB"),
      keepfiles: z.number().int().min(1).max(1024).default(7),
      permissions: permissions.default(0o600),
      interval: durationMs.default(0),
      rotateonstartup: z.boolean().default(true),
      redirect_stderr: ignored("stderr stays where it is"),
    })
    .optional(),
});

/** Applies `logging.*`, `-e`, `-v` and `-d`. Only the running forwarder writes to files; other commands keep to stderr. */
export function configureLogging(hub: LogHub, { root, paths }: LoadedConfig, args: Arguments, isDaemon: boolean): void {
  const settings = root.child("logging")?.parse(schema) ?? schema.parse({}, { jitless: true });
  const flagged = args
    .all("d")
    .flatMap((list) => list.split(","))
    .map((selector) => selector.trim());
  let level: Level = LEVEL_NAMES[settings.level];
  if (args.isOn("v") && level !== "debug") level = "info";
  hub.debugSelectors = flagged.length > 0 ? flagged : level === "debug" ? settings.selectors : [];
  hub.level = isDaemon || flagged.length > 0 ? level : "info";
  const format = settings.json || settings.ecs ? formatJson : formatText;
  hub.write = (line) => writeStderr(format(line));

  const hasOwnLog = ["systemd", "container"].includes(args.last("environment") ?? "");
  const wantsFiles = settings.to_files ?? (settings.files !== undefined && !hasOwnLog);
  if (!isDaemon || !wantsFiles || args.isOn("e") || settings.to_stderr) return;
  const files = settings.files ?? schema.shape.files.unwrap().parse({});
  const file = new LogFile(systemDisk, {
    path: resolve(paths.logs, files.path ?? ".", files.name),
    rotateBytes: files.rotateeverybytes,
    rotateAfterMs: files.interval || Number.POSITIVE_INFINITY,
    keepFiles: files.keepfiles,
    permissions: files.permissions,
    rotatesOnStart: files.rotateonstartup,
  });
  hub.write = (line) => {
    try {
      file.write(format(line), line.timeMs);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (hub.isDue("log file", 60_000))
        writeStderr(format({ ...line, level: "warning", message: `cannot write the log file: ${error.message}` }));
      writeStderr(format(line));
    }
  };
}
