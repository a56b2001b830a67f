import { resolve } from "node:path";
import { z } from "zod";
import { type Disk, readWhole } from "../platform/disk.ts";
import { attempt, isSystemError } from "../platform/errors.ts";
import { parseInlineValue } from "./inline-value.ts";
import { ConfigNode, type ConfigScope } from "./node.ts";
import { ConfigError, isUnset, literalTree, mapTree, mergeTrees, nest, type Tree } from "./tree.ts";
import { parseYamlTree } from "./yaml-tree.ts";

export const DEFAULT_CONFIG_NAMES: readonly string[] = ["tailrace.yml", "filebeat.yml"];
const MAX_CONFIG_BYTES = 16 * 1024 * 1024;

export interface Paths {
  readonly home: string;
  readonly config: string;
  readonly data: string;
  readonly logs: string;
}

export interface ConfigReader {
  readonly disk: Disk;
  readonly strictPermissions: boolean;
  readonly report: ConfigScope["report"];
}

export interface ConfigRequest extends ConfigReader {
  /** From `-c`. With none, the first of the default names that exists is read, unless `base` is given. */
  readonly files: readonly string[];
  /** From `-E`, as `key=value`. */
  readonly overrides: readonly string[];
  readonly pathFlags: Partial<Paths>;
  /** Settings that the files are merged over. */
  readonly base?: Tree | undefined;
  readonly environment: ConfigScope["environment"];
  readonly workingFolder: string;
}

export interface LoadedConfig {
  readonly root: ConfigNode;
  readonly paths: Paths;
  readonly files: readonly string[];
}

/** Reads one YAML file, with the ownership checks of `--strict.perms`. */
export function readConfigFile(path: string, reader: ConfigReader): Tree {
  const fail = (problem: string): never => {
    throw ConfigError.at({ source: path }, "", problem);
  };
  try {
    const stat = reader.disk.stat(path) ?? fail("no such config file");
    if (stat.kind !== "file") fail("the config is not a regular file");
    if (stat.sizeBytes > MAX_CONFIG_BYTES) fail("the config is larger than 16 MiB");
    if (reader.strictPermissions) {
      const advice = "or pass --strict.perms=false";
      if (stat.ownerId !== 0 && stat.ownerId !== process.geteuid?.())
        fail(`must be owned by root or this user; chown it ${advice}`);
      if (stat.mode & 0o022) fail(`must be writable only by its owner; run "chmod go-w" on it ${advice}`);
    }
    const bytes = readWhole(reader.disk, path) ?? fail("no such config file");
    return parseYamlTree(bytes, path, (message) => reader.report("warning", message));
  } catch (error) {
    if (isSystemError(error)) fail(`cannot be read: ${error.message}`);
    throw error;
  }
}

function overrideTree(override: string): Tree {
  const [key = "", ...rest] = override.split("=");
  const origin = { source: "-E" };
  if (key === "") throw ConfigError.at(origin, "", "expected key=value");
  const text = rest.length === 0 ? "true" : rest.join("=");
  return text === "" ? mapTree(origin) : nest(key, parseInlineValue(text, origin, false), origin);
}

function findFiles(request: ConfigRequest): string[] {
  const { disk, pathFlags, workingFolder } = request;
  const folder = resolve(workingFolder, pathFlags.config ?? pathFlags.home ?? ".");
  const exists = (path: string): boolean => attempt(() => disk.stat(path)) !== undefined;
  if (request.files.length > 0 || request.base) {
    // Filebeat looks in path.config only. The working folder is what people mean when it is not there.
    return request.files.map(
      (name) => [resolve(folder, name), resolve(workingFolder, name)].find(exists) ?? resolve(folder, name),
    );
  }
  const found = DEFAULT_CONFIG_NAMES.map((name) => resolve(folder, name)).find(exists);
  if (found) return [found];
  throw new ConfigError(
    `found no ${DEFAULT_CONFIG_NAMES.join(" or ")} in ${folder}; name a config with -c, or a log file to follow (see --help)`,
  );
}

const pathSchema = z.object({
  home: z.string().optional(),
  config: z.string().optional(),
  data: z.string().optional(),
  logs: z.string().optional(),
});

function resolvePaths(given: z.output<typeof pathSchema>, workingFolder: string): Paths {
  const home = resolve(workingFolder, given.home ?? ".");
  const orInHome = (path: string | undefined, name: string): string =>
    path ? resolve(workingFolder, path) : resolve(home, name);
  return {
    home,
    config: orInHome(given.config, "."),
    data: orInHome(given.data, "data"),
    logs: orInHome(given.logs, "logs"),
  };
}

/** Merges each `-c` in order, then `-E` and `--path.*`. */
export function loadConfig(request: ConfigRequest): LoadedConfig {
  const { environment, report, pathFlags, workingFolder } = request;
  const files = findFiles(request);
  const layers = files
    .map((path) => readConfigFile(path, request))
    .map((tree) => (isUnset(tree) ? mapTree(tree.origin) : tree));
  const misshapen = layers.find((tree) => tree.kind !== "map");
  if (misshapen)
    throw ConfigError.at(misshapen.origin, "", "expected a map of settings, such as filebeat.inputs and output");
  const pathTree = (paths: Partial<Paths>): Tree => literalTree({ path: { ...paths } }, { source: "--path" });
  const written = [...(request.base ? [request.base] : []), ...layers, ...request.overrides.map(overrideTree)];
  const tree = [...written, pathTree(pathFlags)].reduce((merged, layer) => mergeTrees(merged, layer));

  // `path.data: ${path.home}/x` may refer to a default.
  const defaults = pathTree(resolvePaths(pathFlags, workingFolder));
  const draft = new ConfigNode(tree, "", { roots: [tree, defaults], environment, report });
  const paths = resolvePaths(draft.child("path")?.parse(pathSchema) ?? {}, workingFolder);
  const complete = mergeTrees(tree, pathTree(paths));
  return { root: new ConfigNode(complete, "", { roots: [complete], environment, report }), paths, files };
}
