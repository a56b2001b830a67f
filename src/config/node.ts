import type { z } from "zod";
import { type Fields, setKey, type Value } from "../text/json.ts";
import {
  ConfigError,
  childOf,
  describePlace,
  isIndexed,
  isUnset,
  itemsOf,
  joinKey,
  literalTree,
  mapTree,
  mergeTrees,
  type Tree,
} from "./tree.ts";
import { validate } from "./validate.ts";
import { expand, type VariableScope } from "./variables.ts";

const MAX_VALUE_DEPTH = 100;
const MAX_VALUE_NODES = 200_000;

/** Bounds a walk over expanded settings, which variables can make circular or huge. */
export class WalkLimit {
  #nodes = 0;

  visit(node: ConfigNode, depth: number): void {
    if (depth > MAX_VALUE_DEPTH) node.fail("refers to itself");
    if (++this.#nodes > MAX_VALUE_NODES) node.fail("its variables expand too far");
  }
}

export interface ConfigScope extends VariableScope {
  /** `warning` is for a likely mistake; `notice` for a setting that is understood but has no effect here. */
  report(kind: "warning" | "notice", message: string): void;
}

/** A part of the config that knows where it was written. Variables are expanded only when they are read. */
export class ConfigNode {
  /** The dotted key from the root, as `filebeat.inputs.0.paths`. */
  readonly key: string;
  readonly scope: ConfigScope;
  /** As written, before expansion. */
  readonly raw: Tree;
  #expanded: Tree | undefined;

  constructor(raw: Tree, key: string, scope: ConfigScope) {
    this.raw = raw;
    this.key = key;
    this.scope = scope;
  }

  get tree(): Tree {
    this.#expanded ??= expand(this.raw, this.scope, this.key);
    return this.#expanded;
  }

  /** As `filebeat.yml:12: output.kafka.topic`. */
  get place(): string {
    return describePlace(this.raw.origin, this.key);
  }

  /** True for `key:` and `key: ~`. */
  get isEmpty(): boolean {
    return isUnset(this.tree);
  }

  /** True for a lone `${NAME}` that is empty or not set. */
  get isUnsetVariable(): boolean {
    const name = this.raw.kind === "scalar" ? /^\$\{([\w.]+)\}$/.exec(String(this.raw.value))?.[1] : undefined;
    if (name === undefined || this.raw.kind !== "scalar") return false;
    return expand({ ...this.raw, value: `\${${name}:}` }, this.scope, this.key).text === "";
  }

  /** Validates with zod, coercing as Filebeat does. Unknown keys are warned of, unless this reads only `"part"`. */
  parse<Schema extends z.ZodType>(schema: Schema, reads: "all" | "part" = "all"): z.output<Schema> {
    return validate(this, schema, reads === "all");
  }

  get(dottedKey: string): ConfigNode | undefined {
    return dottedKey.split(".").reduce<ConfigNode | undefined>((node, key) => node?.child(key), this);
  }

  child(key: string): ConfigNode | undefined {
    const tree = childOf(this.tree, key);
    return tree && new ConfigNode(tree, joinKey(this.key, key), this.scope);
  }

  /** A map's keys in written order, with empty ones. */
  entries(): [string, ConfigNode][] {
    const { tree } = this;
    if (isUnset(tree)) return [];
    if (tree.kind !== "map") return this.fail("expected a map of settings");
    return [...tree.entries.keys()].map((key) => [key, this.child(key) as ConfigNode]);
  }

  /** A list's items. Anything else serves as a list of one. */
  items(): ConfigNode[] {
    const { tree } = this;
    return itemsOf(tree).map(
      (item, index) => new ConfigNode(item, item === tree ? this.key : joinKey(this.key, index), this.scope),
    );
  }

  without(...keys: string[]): ConfigNode {
    const kept = this.entries().filter(([key]) => !keys.includes(key));
    const entries = kept.map(([key, node]) => [key, node.raw] as const);
    return new ConfigNode(mapTree(this.raw.origin, entries), this.key, this.scope);
  }

  /** With `values` merged over it. They are data: a `${...}` in them is never expanded. */
  mergedWith(values: Fields, source: string = this.raw.origin.source): ConfigNode {
    return new ConfigNode(mergeTrees(this.tree, literalTree(values, { source })), this.key, this.scope);
  }

  /** The same settings, in which `${name}` finds `variables` first. */
  withVariables(variables: Fields): ConfigNode {
    const roots = [literalTree(variables, this.raw.origin), ...this.scope.roots];
    return new ConfigNode(this.raw, this.key, { ...this.scope, roots });
  }

  /** Plain data, with every variable expanded. */
  toValue(depth = 0, limit: WalkLimit = new WalkLimit()): Value {
    const { tree } = this;
    limit.visit(this, depth);
    if (tree.kind === "scalar") return tree.value;
    const isList = tree.kind === "list" || (isIndexed(tree) && itemsOf(tree).every((_, at) => childOf(tree, `${at}`)));
    if (isList) return this.items().map((item) => item.toValue(depth + 1, limit));
    const fields: Fields = {};
    for (const [key, node] of this.entries()) setKey(fields, key, node.toValue(depth + 1, limit));
    return fields;
  }

  fail(problem: string): never {
    throw ConfigError.at(this.raw.origin, this.key, problem);
  }

  warn(problem: string): void {
    this.scope.report("warning", `${this.place}: ${problem}`);
  }

  notice(message: string): void {
    this.scope.report("notice", `${this.place}: ${message}`);
  }
}
