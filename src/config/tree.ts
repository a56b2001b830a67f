import { UserError } from "../platform/errors.ts";
import type { Value } from "../text/json.ts";

/** Where a setting was written: a file and line, or a flag. */
export interface Origin {
  readonly source: string;
  readonly line?: number;
}

interface TreeBase {
  readonly origin: Origin;
  /** The text as written, which a setting that wants text gets untouched: `007` and `a,b` stay as they are. */
  readonly text?: string;
}

export interface ScalarTree extends TreeBase {
  readonly kind: "scalar";
  readonly value: string | number | bigint | boolean | null;
  /** Already expanded, or from a source whose `${...}` must never be. */
  readonly literal?: boolean;
}

export interface ListTree extends TreeBase {
  readonly kind: "list";
  readonly items: readonly Tree[];
}

export interface MapTree extends TreeBase {
  readonly kind: "map";
  readonly entries: ReadonlyMap<string, Tree>;
}

/** A config as written: dotted keys are nested, but variables are not yet expanded. */
export type Tree = ScalarTree | ListTree | MapTree;

export function describePlace(origin: Origin, key: string): string {
  const place = origin.line === undefined ? origin.source : `${origin.source}:${origin.line}`;
  return key === "" ? place : `${place}: ${key}`;
}

export class ConfigError extends UserError {
  static at(origin: Origin, key: string, problem: string): ConfigError {
    return new ConfigError(`${describePlace(origin, key)}: ${problem}`);
  }
}

export function isUnset(tree: Tree): boolean {
  return tree.kind === "scalar" && tree.value === null;
}

export function joinKey(parent: string, key: string | number): string {
  return parent === "" ? String(key) : `${parent}.${key}`;
}

export function mapTree(origin: Origin, entries: Iterable<readonly [string, Tree]> = []): MapTree {
  return { kind: "map", origin, entries: new Map(entries) };
}

/** `a.b` and a value, as `{a: {b: value}}`. */
export function nest(dottedKey: string, tree: Tree, origin: Origin): Tree {
  return dottedKey.split(".").reduceRight<Tree>((inner, key) => mapTree(origin, [[key, inner]]), tree);
}

const MAX_LIST_INDEX = 1024;

/** Whether a map stands for a list, as `inputs.0.paths` makes one. */
export function isIndexed(tree: MapTree): boolean {
  const keys = [...tree.entries.keys()];
  return keys.length > 0 && keys.every((key) => /^\d+$/.test(key) && Number(key) <= MAX_LIST_INDEX);
}

/** The items where a list is wanted. Anything else serves as a list of one. */
export function itemsOf(tree: Tree): readonly Tree[] {
  if (tree.kind === "list") return tree.items;
  if (tree.kind === "map" && isIndexed(tree)) {
    return [...tree.entries].sort(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item);
  }
  return isUnset(tree) ? [] : [tree];
}

export function childOf(tree: Tree, key: string): Tree | undefined {
  if (tree.kind === "map") return tree.entries.get(key);
  return tree.kind === "list" && /^\d+$/.test(key) ? tree.items[Number(key)] : undefined;
}

function entriesOf(tree: ListTree | MapTree): Map<string, Tree> {
  return new Map(tree.kind === "map" ? tree.entries : tree.items.map((item, index) => [String(index), item]));
}

/** Maps merge by key and lists by index. Elsewhere `onClash` picks, and by default the later wins. */
export function mergeTrees(
  earlier: Tree,
  later: Tree,
  onClash: (earlier: Tree, later: Tree, key: string) => Tree = (_, winner) => winner,
  key = "",
): Tree {
  if (isUnset(earlier)) return later;
  if (isUnset(later)) return earlier;
  if (earlier.kind === "scalar" || later.kind === "scalar") return onClash(earlier, later, key);
  const hasList = earlier.kind === "list" || later.kind === "list";
  if (hasList && [earlier, later].some((tree) => tree.kind === "map" && !isIndexed(tree))) {
    return onClash(earlier, later, key);
  }
  const entries = entriesOf(earlier);
  for (const [name, tree] of entriesOf(later)) {
    const present = entries.get(name);
    entries.set(name, present ? mergeTrees(present, tree, onClash, joinKey(key, name)) : tree);
  }
  const merged = mapTree(earlier.origin, entries);
  return hasList ? { kind: "list", origin: earlier.origin, items: itemsOf(merged).slice(0, entries.size) } : merged;
}

/** A tree of plain data, with dotted keys nested. Nothing in it is ever expanded. */
export function literalTree(value: Value, origin: Origin): Tree {
  if (Array.isArray(value)) return { kind: "list", origin, items: value.map((item) => literalTree(item, origin)) };
  if (typeof value !== "object" || value === null) return { kind: "scalar", origin, value, literal: true };
  return Object.entries(value).reduce<Tree>(
    (tree, [key, item]) => mergeTrees(tree, nest(key, literalTree(item, origin), origin)),
    mapTree(origin),
  );
}
