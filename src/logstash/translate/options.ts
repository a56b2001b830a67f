import { resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { literalTree, mapTree, mergeTrees, nest, type Origin, type Tree } from "../../config/tree.ts";
import type { Disk } from "../../platform/disk.ts";
import type { Value } from "../../text/json.ts";
import { didYouMean } from "../../text/suggest.ts";
import { textHash } from "../options.ts";
import type { PipelineSource } from "../settings.ts";
import type { Plugin } from "../syntax.ts";

export const text = z.string().optional();
export const texts = z.array(z.string()).optional();
export const yesNo = z.boolean().optional();
export const count = z.number().min(0).optional();

/** What all plugins of one file share. */
export interface Dialect {
  readonly source: PipelineSource;
  readonly disk: Disk;
  /** The pipeline file's folder. */
  readonly folder: string;
  readonly ecsCompatibility: string;
  readonly supportsEscapes: boolean;
  /** Differs at each start. */
  readonly runId: string;
}

/** One plugin's options, and the settings that they become. Each setting keeps the line of its option. */
export class Options {
  readonly plugin: Plugin;
  readonly dialect: Dialect;
  readonly #node: ConfigNode;
  readonly #known = new Set<string>();
  #settings: Tree;

  constructor(plugin: Plugin, dialect: Dialect) {
    this.plugin = plugin;
    this.dialect = dialect;
    this.#node = dialect.source.settingsOf({
      ...plugin,
      options: plugin.options.filter(({ name }) => name !== "codec"),
    });
    this.#settings = mapTree(this.#node.raw.origin);
  }

  /** The option, else the plugin, to report from. */
  at(name?: string): ConfigNode {
    return (name === undefined ? undefined : this.#node.child(name)) ?? this.#node;
  }

  has(name: string): boolean {
    this.#known.add(name);
    return this.#node.child(name) !== undefined;
  }

  /** The name in use, of an option that has had several. */
  either(...names: [string, ...string[]]): string {
    const [first = names[0], second] = names.filter((name) => this.has(name));
    return second === undefined ? first : this.at(second).fail(`cannot be set together with ${first}`);
  }

  get<Schema extends z.ZodType>(name: string, schema: Schema): z.output<Schema> {
    if (this.has(name)) return this.at(name).parse(schema);
    const absent = schema.safeParse(undefined, { jitless: true });
    return absent.success ? absent.data : this.at().fail(`needs ${name}`);
  }

  /** Text that is the same for every event. */
  fixed(name: string, value: string): string {
    return /%\{[^}]+\}/.test(value) ? this.at(name).fail("cannot hold %{...}: it is the same for all events") : value;
  }

  fixedHash(name: string): Record<string, string> {
    return Object.fromEntries(this.get(name, textHash).map(([key, value]) => [key, this.fixed(name, value)]));
  }

  /** As in filters, a relative path starts at the pipeline file. */
  files(name: string): string[] | undefined {
    return this.get(name, texts)?.map((path) => resolve(this.dialect.folder, path));
  }

  get usesEcs(): boolean {
    const mode = this.get("ecs_compatibility", z.enum(["disabled", "v1", "v8"]).optional());
    return (mode ?? this.dialect.ecsCompatibility) !== "disabled";
  }

  /** `codec => name` or `codec => name { ... }`. */
  codec(usual: string): Options {
    const value = this.plugin.options.findLast(({ name }) => name === "codec")?.value;
    if (value?.kind === "plugin") return new Options(value, this.dialect);
    if (value && value.kind !== "string") return this.at().fail("expected a codec's name after codec =>");
    const name = value ? this.dialect.source.expand(value.text, value) : usual;
    return new Options({ ...(value ?? this.plugin), kind: "plugin", name, options: [] }, this.dialect);
  }

  /** Sets our setting `key` to data, which is never expanded again. `from` is the option that it came from. */
  set(key: string, value: Value | undefined, from?: string | Origin): void {
    if (value === undefined) return;
    const origin = typeof from === "object" ? from : this.at(from).raw.origin;
    this.#settings = mergeTrees(this.#settings, nest(key, literalTree(value, origin), origin));
  }

  copy(name: string, key: string, schema: z.ZodType<Value | undefined> = text): void {
    this.set(key, this.get(name, schema), name);
  }

  /** `names` are separated by spaces. */
  ignore(names: string, reason: string): void {
    for (const name of names.split(" ")) if (this.has(name)) this.at(name).notice(`has no effect: ${reason}`);
  }

  refuse(names: string, advice: string): void {
    for (const name of names.split(" ")) if (this.has(name)) this.at(name).fail(`is not supported: ${advice}`);
  }

  /** The settings. An option that nothing asked for is an error, as in Logstash. */
  finish(): Tree {
    this.ignore("enable_metric", "metrics are always kept");
    for (const [name, node] of this.#node.entries()) {
      if (!this.#known.has(name)) node.fail(`unknown option${didYouMean(name, this.#known)}`);
    }
    return this.#settings;
  }
}

/** Finds a plugin's translator, or fails at its line. */
export function lookUp<T>(table: Readonly<Record<string, T>>, role: string, plugin: Plugin, dialect: Dialect): T {
  if (Object.hasOwn(table, plugin.name)) return table[plugin.name] as T;
  const problem = `the ${role} "${plugin.name}" is not supported; expected one of ${Object.keys(table).join(", ")}`;
  return dialect.source.nodeAt(plugin, "").fail(problem);
}
