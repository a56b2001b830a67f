import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type ConfigReader, DEFAULT_CONFIG_NAMES, type LoadedConfig, loadConfig, type Paths } from "../config/load.ts";
import { literalTree, type Tree } from "../config/tree.ts";
import { systemClock } from "../platform/clock.ts";
import { systemDisk } from "../platform/system-disk.ts";
import { formatText, type Logger, LogHub } from "../telemetry/logger.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { configureLogging } from "./logging.ts";
import { writeStderr } from "./print.ts";

const ENVIRONMENTS = ["default", "systemd", "container", "macos_service", "windows_service"];

/** What every command that reads the config starts from. It fits `PipelineOptions`. */
export interface Setup extends LoadedConfig {
  readonly reader: ConfigReader;
  readonly disk: typeof systemDisk;
  readonly clock: typeof systemClock;
  readonly log: Logger;
  readonly workingFolder: string;
  readonly once: boolean;
}

export interface SetupOptions {
  /** Settings that stand in for a config file. */
  readonly base?: Tree | undefined;
  readonly isDaemon?: boolean;
  /** Leaves out warnings and notices about the config. */
  readonly isQuiet?: boolean;
}

export function setUp(args: Arguments, { base, isDaemon = false, isQuiet = false }: SetupOptions = {}): Setup {
  if (!ENVIRONMENTS.includes(args.last("environment") ?? "default"))
    throw new UsageError(`--environment: expected one of ${ENVIRONMENTS.join(", ")}`);
  if (args.all("modules").length + args.all("M").length > 0)
    throw new UsageError("--modules and -M: modules are not supported");
  const hub = new LogHub(systemClock, (line) => writeStderr(formatText(line)));
  const configLog = hub.logger("config");
  // Reports wait until the log is set up. A setting is read once for each output, but reported once.
  let early: (() => void)[] | undefined = [];
  const report: ConfigReader["report"] = (kind, message) => {
    if (isQuiet || !hub.isDue(message, 60_000)) return;
    const say = (): void => (kind === "warning" ? configLog.warn(message) : configLog.info(message));
    if (early) early.push(say);
    else say();
  };
  const reader = { disk: systemDisk, strictPermissions: args.isOn("strict.perms", true), report };
  const names = ["home", "config", "data", "logs"] as const;
  const pathFlags: Partial<Paths> = Object.fromEntries(
    names.flatMap((name) => args.all(`path.${name}`).map((path) => [name, path])),
  );
  const workingFolder = process.cwd();
  if (base && args.translate)
    throw new UsageError("name the files to read in the pipeline or on the command line, not both");
  const pipeline = args.translate?.({
    ...reader,
    workingFolder,
    paths: args.all("f"),
    environment: process.env,
    ecsCompatibility: args.last("pipeline.ecs_compatibility") ?? "disabled",
    supportsEscapes: args.isOn("config.support_escapes"),
    standsAlone: args.all("c").length + args.all("E").length === 0,
    runId: systemClock.randomId(),
  });
  const config = loadConfig({
    ...reader,
    base: pipeline?.settings ?? base,
    pathFlags,
    workingFolder,
    files: args.all("c"),
    overrides: args.all("E"),
    environment: process.env,
  });
  configureLogging(hub, config, args, isDaemon);
  if (args.last("httpprof") !== undefined) report("notice", "--httpprof has no effect: there is no Go profiler");
  for (const say of early) say();
  early = undefined;
  return {
    ...config,
    reader,
    workingFolder,
    disk: systemDisk,
    clock: systemClock,
    log: hub.logger("tailrace"),
    once: args.isOn("once", pipeline?.endsByItself),
  };
}

/** For commands that look at a forwarder. `tailrace ./app.log` runs without a config file, so they need none either. */
export function setUpToInspect(args: Arguments): Setup {
  const folder = args.last("path.config") ?? args.last("path.home") ?? ".";
  const hasConfig = args.all("c").length > 0 || DEFAULT_CONFIG_NAMES.some((name) => existsSync(resolve(folder, name)));
  return setUp(args, { base: hasConfig ? undefined : literalTree({}, { source: "the command line" }), isQuiet: true });
}
