import { ConfigNode } from "../../config/node.ts";
import type { Tree } from "../../config/tree.ts";
import { FieldPath, getAt } from "../../event/field-path.ts";
import { type Fields, stringifyJson, type Value } from "../../text/json.ts";

/** In a path, these would reach other files than the template means. */
const PATH_SYNTAX = /\.\.|[*?[\]{},]/;

/** A config as written, one `dotted.key value` a line. */
export function writtenText(tree: Tree, key = ""): string {
  if (tree.kind === "scalar") return `${key} ${tree.value}\n`;
  const children = tree.kind === "map" ? [...tree.entries] : [...tree.items.entries()];
  return children.map(([name, child]) => writtenText(child, `${key}.${name}`)).join("");
}

/** The names in its `${data.*}` variables. */
export function dataNamesIn(node: ConfigNode | undefined): string[] {
  const text = node ? writtenText(node.raw) : "";
  return [...text.matchAll(/(?<!\$)\$\{data\.([^:}$]+)/g)].map(([, name]) => name as string);
}

/** With `${data.*}` filled from `valueNamed`. Only the names in use are passed, since labels nest into each other. */
export function withData(node: ConfigNode, valueNamed: (name: string) => Value | undefined): ConfigNode {
  return node.withVariables(
    Object.fromEntries(dataNamesIn(node).map((name) => [`data.${name}`, valueNamed(name) ?? null])),
  );
}

export function dataValue(data: Fields, name: string): Value | undefined {
  return getAt(data, FieldPath.dotted(name));
}

/** The variable in the input's paths whose value would lead out of them, if there is one. */
export function findPathEscape(input: ConfigNode, data: Fields): string | undefined {
  const names = [input.child("paths"), input.child("containers")].flatMap(dataNamesIn);
  return names.find((name) => PATH_SYNTAX.test(stringifyJson(dataValue(data, name) ?? "")));
}

/** The same settings, with their warnings and notices sent to `report`. */
export function reportingTo(node: ConfigNode, report: (message: string) => void): ConfigNode {
  return new ConfigNode(node.raw, node.key, { ...node.scope, report: (_kind, message) => report(message) });
}
