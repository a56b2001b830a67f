import type { ConfigNode } from "../config/node.ts";
import { isIndexed } from "../config/tree.ts";

/**
 * The settings under a map by their dotted names, which undoes the nesting of dotted keys.
 * `indexed` says whether a map with only numbers for keys is a list, and so a leaf.
 */
export function leavesOf(node: ConfigNode, indexed: "list" | "map" = "map"): [string, ConfigNode][] {
  return node.entries().flatMap(([key, child]): [string, ConfigNode][] => {
    const { tree } = child;
    if (tree.kind !== "map" || (indexed === "list" && isIndexed(tree))) return [[key, child]];
    return leavesOf(child, indexed).map(([rest, leaf]) => [`${key}.${rest}`, leaf]);
  });
}
