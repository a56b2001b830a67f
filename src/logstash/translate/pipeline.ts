import { dirname, resolve } from "node:path";
import type { ConfigScope } from "../../config/node.ts";
import { ConfigError, literalTree, mapTree, mergeTrees, nest, type Tree } from "../../config/tree.ts";
import { type Disk, readWhole } from "../../platform/disk.ts";
import { isSystemError } from "../../platform/errors.ts";
import { filesAt } from "../files.ts";
import { parsePipeline } from "../parser.ts";
import { PipelineSource } from "../settings.ts";
import type { Plugin, Statement } from "../syntax.ts";
import { type TranslatedInput, translateInput } from "./inputs.ts";
import type { Dialect } from "./options.ts";
import { type Turn, translateOutput } from "./outputs.ts";

export interface PipelineRequest extends Pick<ConfigScope, "environment" | "report"> {
  /** Files, folders or globs. */
  readonly paths: readonly string[];
  readonly disk: Disk;
  readonly workingFolder: string;
  readonly ecsCompatibility: string;
  readonly supportsEscapes: boolean;
  /** Whether no other settings follow, which could add an input or an output. */
  readonly standsAlone: boolean;
  /** Differs at each start. */
  readonly runId: string;
}

export interface Translation {
  readonly settings: Tree;
  /** Whether every input comes to an end, after which Logstash would exit. */
  readonly endsByItself: boolean;
}

function readFiles({ paths, disk, workingFolder }: PipelineRequest): { name: string; text: string }[] {
  return paths.flatMap((path) => {
    try {
      const names = filesAt(disk, resolve(workingFolder, path));
      if (names.length === 0) throw ConfigError.at({ source: path }, "", "no such pipeline file");
      return names.map((name) => ({ name, text: readWhole(disk, name)?.toString() ?? "" }));
    } catch (error) {
      throw isSystemError(error) ? ConfigError.at({ source: path }, "", `cannot be read: ${error.message}`) : error;
    }
  });
}

function* pluginsOf(body: readonly Statement[], turns: readonly Turn[] = []): Generator<[Plugin, readonly Turn[]]> {
  for (const statement of body) {
    if (statement.kind === "plugin") {
      yield [statement, turns];
    } else {
      yield* pluginsOf(statement.body, [...turns, { branch: statement, isMet: true }]);
      yield* pluginsOf(statement.otherwise, [...turns, { branch: statement, isMet: false }]);
    }
  }
}

/** Turns a Logstash pipeline into our settings. Their origins are the pipeline's own lines. */
export function translatePipeline(request: PipelineRequest): Translation {
  const { environment, report, ecsCompatibility, supportsEscapes } = request;
  if (!["disabled", "v1", "v8"].includes(ecsCompatibility))
    throw new ConfigError("--pipeline.ecs_compatibility: expected one of disabled, v1, v8");
  const inputs: TranslatedInput[] = [];
  const outputs = new Map<string, Tree>();
  const filters: Tree[] = [];
  const problems: string[] = [];
  for (const { name, text } of readFiles(request)) {
    const source = new PipelineSource(name, { roots: [], environment, report });
    const dialect: Dialect = { ...request, source, folder: dirname(name) };
    const sections = parsePipeline(text, name, supportsEscapes);
    if (sections.some(({ role }) => role === "filter")) {
      const logstash = {
        file: name,
        ecs_compatibility: ecsCompatibility,
        support_escapes: supportsEscapes,
        notices: false,
      };
      filters.push(literalTree({ logstash }, { source: name }));
    }
    for (const { role, body } of sections.filter((section) => section.role !== "filter")) {
      for (const [plugin, turns] of pluginsOf(body)) {
        try {
          if (role === "output") translateOutput(plugin, turns, dialect, outputs);
          else if (turns[0]) source.nodeAt(turns[0].branch, "").fail("an input cannot stand under a condition");
          else inputs.push(translateInput(plugin, dialect, inputs.length));
        } catch (error) {
          if (!(error instanceof ConfigError)) throw error;
          problems.push(error.message);
        }
      }
    }
  }
  if (problems.length > 0) throw new ConfigError(problems.join("\n"));
  const origin = { source: request.paths.join(", ") };
  const missing = [...(inputs.length === 0 ? ["no input"] : []), ...(outputs.size === 0 ? ["no output"] : [])];
  if (request.standsAlone && missing.length > 0)
    throw ConfigError.at(
      origin,
      "",
      `the pipeline has ${missing.join(" and ")}; if it is a part, give -f the whole folder`,
    );
  const parts = [
    nest("filebeat.inputs", { kind: "list", origin, items: inputs.map(({ settings }) => settings) }, origin),
    nest("processors", { kind: "list", origin, items: filters }, origin),
    nest("output", mapTree(origin, outputs), origin),
    literalTree({ setup: { template: { enabled: false }, ilm: { enabled: false } } }, origin),
  ];
  return {
    settings: parts.reduce((merged, part) => mergeTrees(merged, part)),
    endsByItself: inputs.length > 0 && inputs.every(({ endsByItself }) => endsByItself),
  };
}
