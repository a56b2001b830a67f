import type { ConfigReader, Paths } from "../config/load.ts";
import type { ConfigNode } from "../config/node.ts";
import { ConfigError } from "../config/tree.ts";
import { INPUTS } from "../inputs/catalog.ts";
import { type Cancel, type Clock, sleep } from "../platform/clock.ts";
import type { Disk } from "../platform/disk.ts";
import { createKind } from "../plugin/catalog.ts";
import type { Input, Outlet } from "../plugin/input.ts";
import { type Processor, withDescendants } from "../plugin/processor.ts";
import { DeadLetters } from "../registry/dead-letters.ts";
import { Registry } from "../registry/registry.ts";
import { type Installation, openStateFolder } from "../registry/state-folder.ts";
import type { Logger } from "../telemetry/logger.ts";
import { Metrics } from "../telemetry/metrics.ts";
import { Pulses } from "../telemetry/pulses.ts";
import { Assembly, readCommonSettings } from "./assembly.ts";
import type { Discoverer } from "./autodiscover/discoverer.ts";
import { type ChannelHost, LaneChannel } from "./channel.ts";
import { InputFolder, refuseModules } from "./config-folder.ts";
import { type BuildRequest, InputSet } from "./input-set.ts";
import { Lane, type LaneHost } from "./lane.ts";
import { createOutputs, type NamedOutput } from "./outputs.ts";
import { PoisonWatch } from "./poison.ts";
import { watchReplayRequests } from "./replay-requests.ts";
import type { Route } from "./route.ts";
import { type PipelineSettings, readPipelineSettings } from "./settings.ts";

const DRAIN_POLL_MS = 5;

export interface PipelineOptions {
  readonly root: ConfigNode;
  readonly paths: Paths;
  readonly reader: ConfigReader;
  readonly disk: Disk;
  readonly clock: Clock;
  readonly log: Logger;
  readonly workingFolder: string;
  readonly once: boolean;
  /** Whether a broken file in a reloaded folder is an error, as for `test config`, rather than a logged problem. */
  readonly isStrict?: boolean;
}

async function startAll(processors: readonly Processor[]): Promise<void> {
  for (const processor of withDescendants(processors)) await processor.start?.();
}

function stopAll(processors: readonly Processor[]): void {
  for (const processor of withDescendants(processors)) processor.stop?.();
}

/** A config, ready to run. Creating one validates everything, and touches neither the disk nor the network. */
export class Pipeline {
  readonly settings: PipelineSettings;
  readonly host: LaneHost & ChannelHost;
  readonly assembly: Assembly;
  readonly inputs: InputSet;
  readonly lanes: Lane[] = [];
  /** Known once the state folder is open. */
  installation: Installation | undefined;
  readonly #options: PipelineOptions;
  /** For each lane, the global processors and the output's `when`. */
  readonly #shared = new Map<Lane, readonly Processor[]>();
  readonly #routes = new Map<string, { routes: ReadonlyMap<Lane, Route>; start(): Promise<void> }>();
  readonly #folders: InputFolder[] = [];
  readonly #discoverers: Discoverer[] = [];
  readonly #cancels: Cancel[] = [];

  private constructor(options: PipelineOptions) {
    const { root, paths, disk, clock, log } = options;
    this.#options = options;
    const settings = readPipelineSettings(root, paths, disk);
    this.settings = settings;
    const base = {
      clock,
      disk,
      log,
      paths,
      metrics: new Metrics(),
      pulses: new Pulses(clock),
      stateFolder: settings.stateFolder,
      agentName: settings.name ?? Assembly.defaultName(),
    };
    const store = new Registry({
      ...base,
      log: log.named("registry"),
      permissions: settings.registryPermissions,
      flushMs: settings.registryFlushMs,
    });
    const services = { ...base, store };
    this.host = {
      ...services,
      deadLetters: new DeadLetters(services, settings.deadLettersMaxBytes),
      poison: new PoisonWatch(services),
    };
    this.assembly = new Assembly(settings, { ...services, log: log.named("processors") });
    this.inputs = new InputSet((request) => this.#buildInput(request));
  }

  /** Throws one ConfigError that lists every problem that it found. */
  static async create(options: PipelineOptions): Promise<Pipeline> {
    const pipeline = new Pipeline(options);
    await pipeline.#build();
    return pipeline;
  }

  /** With the general settings only: no input and no output. */
  static bare(options: PipelineOptions): Pipeline {
    return new Pipeline(options);
  }

  /** Locks the state folder, recovers, and readies the outputs. */
  async open(onLocked?: () => Promise<void>): Promise<void> {
    const { host } = this;
    this.installation = await openStateFolder({ ...host, log: host.log.named("registry") }, host.store, onLocked);
    this.assembly.agent.id = this.installation.agentId;
    await host.poison.recover();
    await startAll([...this.#shared.values()].flat());
    for (const lane of this.lanes) void lane.start();
  }

  async start(onLocked?: () => Promise<void>, onOpened?: () => void): Promise<void> {
    await this.open(onLocked);
    onOpened?.();
    for (const discoverer of this.#discoverers) await discoverer.start(this.#options.once);
    await this.inputs.start();
    if (this.#options.once) return;
    this.#cancels.push(watchReplayRequests(this));
    this.#cancels.push(...this.#folders.filter((folder) => folder.reloads).map((folder) => folder.watch()));
  }

  /** Resolves when every input is read to its end and acknowledged. */
  async drained(): Promise<void> {
    while (!(this.lanes.every((lane) => lane.isIdle) && this.inputs.isDrained))
      await sleep(this.host.clock, DRAIN_POLL_MS);
  }

  /** Spares duplicates, and nothing depends on it. It may never resolve if the disk is full. */
  async stop(graceMs: number): Promise<void> {
    for (const cancel of this.#cancels) cancel();
    for (const discoverer of this.#discoverers) discoverer.stop();
    await this.inputs.stop(graceMs);
    await this.host.store.durable();
    stopAll([...this.#shared.values()].flat());
  }

  /** The way into one lane for events that have yet to pass an input's processors. */
  async routeOf(inputKey: string, lane: Lane): Promise<Route | undefined> {
    const known = this.#routes.get(inputKey);
    await known?.start();
    return known?.routes.get(lane);
  }

  async #build(): Promise<void> {
    const { root, reader, isStrict } = this.#options;
    const { settings, host } = this;
    const problems = new Set<string>();
    const collect = async (step: () => unknown): Promise<void> => {
      try {
        await step();
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        problems.add(error.message);
      }
    };
    await collect(() => refuseModules(settings.modules, settings.moduleFolder, host, reader));
    let outputs: NamedOutput[] = [];
    await collect(async () => {
      outputs = await createOutputs(root, host);
    });
    if (outputs.length === 0) await collect(() => this.assembly.globalProcessors());
    for (const { name, kind, output, lastSteps } of outputs) {
      const lane = new Lane(name, output, { ...host, log: host.log.named("output") }, kind);
      this.lanes.push(lane);
      await collect(async () => this.#shared.set(lane, [...(await this.assembly.globalProcessors()), ...lastSteps]));
    }
    await collect(() => this.inputs.want("config", settings.inputs));
    for (const node of settings.inputFolders) {
      await collect(async () => {
        const folder = new InputFolder(node, this.inputs, { ...host, log: host.log.named("config") }, reader);
        this.#folders.push(folder);
        for (const problem of await folder.load()) {
          if (folder.reloads && !isStrict) host.log.error(problem);
          else problems.add(problem);
        }
      });
    }
    await collect(async () => {
      if (!settings.autodiscover) return;
      const { createDiscoverers } = await import("./autodiscover/create.ts");
      const services = { ...host, log: host.log.named("autodiscover") };
      this.#discoverers.push(...(await createDiscoverers(settings.autodiscover, this.inputs, services)));
    });
    if (problems.size > 0) throw new ConfigError([...problems].join("\n"));
    if (this.inputs.wanted.length + this.#discoverers.length === 0 && !this.#folders.some((folder) => folder.reloads)) {
      const place = root.get("filebeat.inputs") ?? root;
      if (isStrict) place.warn("no input is enabled, so there would be nothing to ship");
      else place.fail("no input is enabled; add one under filebeat.inputs");
    }
  }

  async #buildInput({ node, key, wantedSinceMs, prelude }: BuildRequest): Promise<Input> {
    const { host, settings } = this;
    const own: Processor[] = [];
    const routes = new Map<Lane, Route>();
    for (const lane of this.lanes) {
      const built = await this.assembly.route(node, key, this.#shared.get(lane) ?? [], await prelude?.create());
      own.push(...built.own);
      routes.set(lane, built.route);
    }
    const outlets = [...routes].map(
      ([lane, route]): Outlet => ({
        name: lane.name,
        wake: (reader) => lane.wake(reader),
        open: (source) => new LaneChannel(source, route, lane, host),
      }),
    );
    const { kind } = readCommonSettings(node);
    const input = await createKind(INPUTS, "input", kind, node, {
      ...host,
      log: host.log.named("input"),
      type: kind,
      key,
      outlets,
      wantedSinceMs,
      once: this.#options.once,
      workingFolder: this.#options.workingFolder,
      filebeatRegistryPath: settings.filebeatRegistryPath,
      rescueMaxBytes: settings.rescueMaxBytes,
      queue: settings.queue,
      wantedKeys: () => this.inputs.keys(),
      firstStartMs: () => this.installation?.firstStartMs ?? 0,
    });
    let started: Promise<void> | undefined;
    const start = (): Promise<void> => (started ??= startAll(own));
    this.#routes.set(key, { routes, start });
    return {
      isDrained: () => input.isDrained(),
      sources: (onlyBusy) => input.sources(onlyBusy),
      explain: (path) => input.explain?.(path),
      start: () => start().then(() => input.start()),
      stop: async (graceMs) => {
        await input.stop(graceMs);
        stopAll(own);
        if (this.#routes.get(key)?.routes === routes) this.#routes.delete(key);
      },
    };
  }
}
