import { resolve } from "node:path";
import { type ConfigReader, readConfigFile } from "../config/load.ts";
import { ConfigNode } from "../config/node.ts";
import { ConfigError } from "../config/tree.ts";
import { type Cancel, every } from "../platform/clock.ts";
import { attempt, errorMessage } from "../platform/errors.ts";
import { FolderWalk } from "../plugin/folder-walk.ts";
import type { Services } from "../plugin/services.ts";
import { escapeGlob, Glob } from "../text/glob.ts";
import { type InputSet, isDisabled } from "./input-set.ts";
import { folderSchema } from "./settings.ts";

function isFolder(path: string, { disk }: Services): boolean {
  return attempt(() => disk.stat(path))?.kind === "folder";
}

function findFiles(node: ConfigNode, services: Services): { paths: string[]; isComplete: boolean } {
  const { enabled, path } = node.parse(folderSchema);
  if (!enabled || path === undefined) return { paths: [], isComplete: true };
  let glob: Glob;
  try {
    glob = new Glob(resolve(escapeGlob(services.paths.config), path));
  } catch (error) {
    return node.fail(errorMessage(error));
  }
  const walk = new FolderWalk(services.disk);
  const paths = walk
    .expand(glob)
    .map((match) => match.path)
    .filter((found) => !isFolder(found, services));
  return { paths: paths.sort(), isComplete: walk.failures.size === 0 };
}

function readItems(path: string, parent: ConfigNode, reader: ConfigReader): ConfigNode[] {
  return new ConfigNode(readConfigFile(path, reader), "", parent.scope).items().filter((item) => !item.isEmpty);
}

/** What the files of a `filebeat.config.*` folder hold now. */
export function readFolderInputs(folder: ConfigNode, services: Services, reader: ConfigReader): ConfigNode[] {
  return findFiles(folder, services).paths.flatMap((path) => readItems(path, folder, reader));
}

/** Modules parse in Elasticsearch's ingest pipelines. Running without them would quietly ship less than was asked for. */
export function refuseModules(
  list: ConfigNode | undefined,
  folder: ConfigNode | undefined,
  services: Services,
  reader: ConfigReader,
): void {
  const inFolder = folder ? readFolderInputs(folder, services, reader) : [];
  refuseModuleList([...(list?.items() ?? []), ...inFolder]);
  folder?.notice("has no effect: no module is enabled there, and modules are not supported");
}

export function refuseModuleList(modules: readonly ConfigNode[]): void {
  const enabled = modules.filter((module) => !module.isEmpty && !isDisabled(module));
  const advice =
    "is not supported; read its files with an input, and name its ingest pipeline with the input's pipeline option";
  const problems = enabled.map(
    (module) => `${module.place}: the module "${module.child("module")?.toValue()}" ${advice}`,
  );
  if (problems.length > 0) throw new ConfigError(problems.join("\n"));
}

/** The inputs in the files of `filebeat.config.inputs`. */
export class InputFolder {
  readonly reloads: boolean;
  readonly #node: ConfigNode;
  readonly #inputs: InputSet;
  readonly #services: Services;
  readonly #reader: ConfigReader;
  readonly #periodMs: number;
  /** Each file as it was when it was last read. */
  readonly #stamps = new Map<string, string>();
  #isLoading = false;

  constructor(node: ConfigNode, inputs: InputSet, services: Services, reader: ConfigReader) {
    const { enabled, reload, path } = node.parse(folderSchema);
    if (enabled && path !== undefined && isFolder(resolve(services.paths.config, path), services))
      node.child("path")?.fail("names a folder; name its files, as in inputs.d/*.yml");
    this.reloads = enabled && reload.enabled;
    this.#periodMs = reload.period;
    this.#node = node;
    this.#inputs = inputs;
    this.#services = services;
    this.#reader = reader;
  }

  /** Reads the files that changed, and returns what is wrong with them. A broken file's last good inputs stay. */
  async load(): Promise<string[]> {
    const { disk, log } = this.#services;
    const { paths, isComplete } = findFiles(this.#node, this.#services);
    const problems: string[] = [];
    for (const path of isComplete ? [...this.#stamps.keys()].filter((known) => !paths.includes(known)) : []) {
      this.#stamps.delete(path);
      await this.#inputs.want(path, []);
      log.info(`${path} is gone; stopping its inputs`);
    }
    // Known files go first, so that an input which moves to a new file gives up its id before that asks for it.
    for (const path of paths.toSorted((a, b) => Number(this.#stamps.has(b)) - Number(this.#stamps.has(a)))) {
      const stat = attempt(() => disk.stat(path));
      const stamp = `${stat?.inode} ${stat?.sizeBytes} ${stat?.modifiedMs} ${stat?.mode} ${stat?.ownerId}`;
      if (this.#stamps.get(path) === stamp) continue;
      this.#stamps.set(path, stamp);
      try {
        await this.#inputs.want(path, readItems(path, this.#node, this.#reader));
        log.info(`loaded inputs from ${path}`);
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        problems.push(error.message);
      }
    }
    return problems;
  }

  watch(): Cancel {
    return every(this.#services.clock, this.#periodMs, async () => {
      if (this.#isLoading) return;
      this.#isLoading = true;
      for (const problem of await this.load())
        this.#services.log.error(`${problem}; that file's last good inputs stay`);
      await this.#inputs.reconcile();
      this.#isLoading = false;
    });
  }
}
