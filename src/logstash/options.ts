import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import type { Value } from "../text/json.ts";
import { toText } from "./ruby-values.ts";

/** Longer than this, and the process would look dead. */
const MAX_MATCH_LIMIT_MS = 30_000;

export type Pairs<T> = readonly (readonly [string, T])[];

/** YAML's dotted keys arrive nested. */
function flatPairs(node: ConfigNode, prefix: string): [string, ConfigNode][] {
  return node
    .entries()
    .flatMap(([key, item]): [string, ConfigNode][] =>
      item.tree.kind === "map" ? flatPairs(item, `${prefix}${key}.`) : [[prefix + key, item]],
    );
}

function pairsOf(node: ConfigNode): [string, ConfigNode][] {
  if (node.tree.kind === "map") return flatPairs(node, "");
  const items = node.items();
  if (items.length % 2 === 1) node.fail("expected a hash, or an array of keys and values in turn");
  return items.flatMap((key, index): [string, ConfigNode][] =>
    index % 2 ? [] : [[key.parse(z.string()), items[index + 1] as ConfigNode]],
  );
}

/** A hash, or a flat array of keys and values, as pairs in written order. A key may repeat. */
export function hashOf<T>(read: (node: ConfigNode) => T): z.ZodType<Pairs<T>> {
  return section.transform((node): Pairs<T> => pairsOf(node).map(([key, item]) => [key, read(item)])).default([]);
}

const textOf = (node: ConfigNode): string => node.tree.text ?? toText(node.toValue());

export const valueHash = hashOf((node): Value => node.toValue());
export const textHash = hashOf(textOf);
/** Each value is one text or several. */
export const textsHash = hashOf((node) => (node.tree.kind === "list" ? node.items().map(textOf) : [textOf(node)]));

export const texts = (...defaults: string[]) => z.array(z.string()).default(defaults);
export const flag = (initial: boolean) => z.boolean().default(initial);
export const keyOf = <Key extends string>(table: Readonly<Record<Key, unknown>>) => z.enum(Object.keys(table) as Key[]);
export const ecsCompatibility = z.enum(["disabled", "v1", "v8"]).optional();

/** Logstash takes 0 for no limit, but there always is one. */
export const matchLimitMs = z
  .number()
  .min(0)
  .transform((limitMs) => Math.min(limitMs || Infinity, MAX_MATCH_LIMIT_MS))
  .optional();
