import { existsSync } from "node:fs";
import { literalTree, type Tree } from "../config/tree.ts";
import { Monitor } from "../monitor/monitor.ts";
import { readMonitorSettings } from "../monitor/settings.ts";
import { Pipeline } from "../pipeline/pipeline.ts";
import { sleep } from "../platform/clock.ts";
import { VERSION } from "../platform/version.ts";
import { escapeGlob } from "../text/glob.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { onCrash } from "./crash.ts";
import { isTerminal } from "./print.ts";
import { setUp } from "./setup.ts";

/** Beyond the wait for acknowledgements, for the last write of the registry and the closing of connections. */
const EXIT_SLACK_MS = 2000;
/** All that a dead collector can add to an exit. */
const LAST_SPANS_MS = 1000;

/** `tailrace ./app.log`: those files to the console, unless `-E` names another output. */
function quickConfig(paths: readonly string[], args: Arguments): Tree | undefined {
  if (paths.length === 0) return undefined;
  if (args.all("c").length > 0)
    throw new UsageError(`name the files to read in the config or on the command line, not both: ${paths[0]}`);
  const missing = paths.find((path) => !/[*?[]/.test(path) && !existsSync(path));
  if (missing !== undefined && args.isOn("once")) throw new UsageError(`no such file: ${missing}`);
  const input = {
    type: "log",
    symlinks: true,
    paths: paths.map((path) => (existsSync(path) ? escapeGlob(path) : path)),
  };
  const hasOutput = args.all("E").some((override) => /^output\.(?!console\.)/.test(override));
  return literalTree(
    { filebeat: { inputs: [input] }, ...(!hasOutput && { output: { console: {} } }) },
    { source: "the command line" },
  );
}

function nextSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"] as const) process.once(signal, () => resolve(signal));
  });
}

export async function run(args: Arguments, paths: readonly string[]): Promise<number> {
  const setup = setUp(args, { base: quickConfig(paths, args), isDaemon: true });
  const { log, clock } = setup;
  onCrash((message) => log.error(message));
  const signalled = nextSignal();
  const pipeline = await Pipeline.create(setup);
  const monitor = new Monitor(pipeline, await readMonitorSettings(setup.root), setup.once);
  onCrash((message) => {
    log.error(message);
    monitor.noteEnd("error", message);
  });
  process.on("exit", (code) => monitor.noteEnd("error", `it exited with code ${code}`));
  const outputs = pipeline.lanes.map(({ name }) => name).join(", ");
  log.info(`Tailrace ${VERSION} is starting: output ${outputs}; state in ${pipeline.settings.stateFolder}`);

  // Events on the same terminal are their own progress.
  const printsEvents = isTerminal(1) && pipeline.lanes.some(({ name }) => name === "console");
  const showsProgress = setup.once && isTerminal(2) && !printsEvents;
  const endProgress = showsProgress ? (await import("./progress.ts")).showProgress(pipeline) : undefined;
  const work = async (): Promise<undefined> => {
    await monitor.start();
    await (setup.once ? pipeline.drained() : serve(pipeline));
    await pipeline.stop(0);
    return undefined;
  };
  const signal = await Promise.race([work(), signalled]);
  endProgress?.();
  if (signal) {
    log.info(`stopping on ${signal}`);
    monitor.noteEnd("signal", `it was stopped by ${signal}`);
    const { shutdownMs } = pipeline.settings;
    await Promise.race([pipeline.stop(shutdownMs), sleep(clock, shutdownMs + EXIT_SLACK_MS), nextSignal()]);
  } else {
    monitor.noteEnd("done", "--once had delivered everything");
    log.info(`done: ${pipeline.host.metrics.total("tailrace_events_acked_total")} events delivered`);
    await Promise.race([
      Promise.allSettled(pipeline.lanes.map(({ output }) => output.close())),
      sleep(clock, EXIT_SLACK_MS),
    ]);
  }
  if (monitor.tracer) await Promise.race([monitor.tracer.flush(), sleep(clock, LAST_SPANS_MS)]);
  // An interrupted --once has not done what its exit code of 0 would promise.
  return signal && setup.once ? 1 : 0;
}

/** Never resolves. Its timer keeps the process alive while no input has one. */
async function serve(pipeline: Pipeline): Promise<void> {
  for (;;) await sleep(pipeline.host.clock, Number.POSITIVE_INFINITY);
}
