import type { z } from "zod";
import { type Fields, setKey } from "../text/json.ts";
import { didYouMean } from "../text/suggest.ts";
import { parseBooleanWord, parseNumberWord } from "./inline-value.ts";
import { ConfigError, isUnset, type Tree } from "./tree.ts";

/** What validation needs of a ConfigNode. */
export interface SettingNode {
  readonly tree: Tree;
  readonly raw: Tree;
  readonly key: string;
  readonly place: string;
  child(key: string): SettingNode | undefined;
  entries(): [string, SettingNode][];
  items(): SettingNode[];
  toValue(): unknown;
  warn(problem: string): void;
}

/** The parts of zod's schema definitions that tell what a setting wants. */
interface Definition {
  readonly type: string;
  readonly innerType?: z.ZodType;
  readonly in?: z.ZodType;
  readonly element?: z.ZodType;
  readonly valueType?: z.ZodType;
  readonly shape?: Record<string, z.ZodType>;
  readonly options?: readonly z.ZodType[];
  readonly getter?: () => z.ZodType;
}

function definitionOf(schema: z.ZodType): Definition {
  const definition = schema.def as Definition;
  const inner = definition.innerType ?? definition.in ?? definition.getter?.();
  return inner ? definitionOf(inner) : definition;
}

function shapeKind(schema: z.ZodType): Tree["kind"] {
  const { type } = definitionOf(schema);
  if (type === "array") return "list";
  return type === "object" || type === "record" ? "map" : "scalar";
}

const PATH_KEY = /(^|[._])(paths?|files?|filename|home|config|data|logs|certificates?|authorities|ssl\.key)(\.\d+)?$/;

function coerceScalar(node: SettingNode, type: string): unknown {
  const { tree } = node;
  const text = tree.text ?? (tree.kind === "scalar" ? String(tree.value) : undefined);
  if (text?.includes("\0") && PATH_KEY.test(node.key)) throw new ConfigError(`${node.place}: a path cannot hold a NUL`);
  if ((type === "string" || type === "enum") && text !== undefined) return text;
  if (tree.kind !== "scalar" || typeof tree.value !== "string") return node.toValue();
  if (tree.value === "" && (type === "number" || type === "boolean")) return undefined;
  if (type === "number") return parseNumberWord(tree.value) ?? tree.value;
  return type === "boolean" ? (parseBooleanWord(tree.value) ?? tree.value) : tree.value;
}

function coerceObject(node: SettingNode, shape: Record<string, z.ZodType>, warnUnknown: boolean): Fields {
  const result: Fields = {};
  for (const [key, child] of node.entries()) {
    const value = Object.hasOwn(shape, key) ? coerce(child, shape[key] as z.ZodType, warnUnknown) : undefined;
    if (value !== undefined) setKey(result, key, value as Fields);
    if (warnUnknown && !Object.hasOwn(shape, key)) {
      child.warn(`unknown setting, which is ignored${didYouMean(key, Object.keys(shape))}`);
    }
  }
  return result;
}

/** Shapes a setting as its schema wants it: a scalar serves as a list, a number as text, and null as unset. */
function coerce(node: SettingNode, schema: z.ZodType, warnUnknown: boolean): unknown {
  const { type, shape, element, valueType, options } = definitionOf(schema);
  // `section` is the only custom schema. Its owner reads it later, or never.
  if (type === "custom") return node;
  const { tree } = node;
  if (isUnset(tree)) return undefined;
  if (options) {
    const fitting = options.find((option) => shapeKind(option) === tree.kind && tree.kind !== "scalar");
    return fitting ? coerce(node, fitting, warnUnknown) : node.toValue();
  }
  if (element) {
    if (tree.kind === "scalar" && tree.value === "") return [];
    return listed(node).map((item) => coerce(item, element, warnUnknown));
  }
  if (shape && tree.kind === "map") return coerceObject(node, shape, warnUnknown);
  if (valueType && tree.kind === "map") {
    const isFree = definitionOf(valueType).type === "unknown";
    const values = node
      .entries()
      .map(([key, item]) => [key, isFree ? item.toValue() : coerce(item, valueType, warnUnknown)]);
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  }
  return coerceScalar(node, type);
}

function listed(node: SettingNode): SettingNode[] {
  return node.items().filter((item) => !isUnset(item.raw));
}

const EXPECTED: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "a map of settings",
  record: "a map",
};

function describeIssue(issue: z.core.$ZodIssue, found: Tree | undefined): string {
  if (!found || isUnset(found)) return issue.code === "custom" && found ? issue.message : "is required";
  // Values are not echoed, since one may be a secret.
  const kind = found.kind === "scalar" ? (EXPECTED[typeof found.value] ?? "a number") : `a ${found.kind}`;
  switch (issue.code) {
    case "invalid_type":
      return `expected ${EXPECTED[issue.expected] ?? issue.expected}, but found ${kind}`;
    case "invalid_value":
      return `expected one of ${issue.values.join(", ")}${didYouMean(found.text ?? "", issue.values.map(String))}`;
    case "too_small":
      if (issue.origin === "array" || issue.origin === "string") return "must not be empty";
      return `expected a number ${issue.inclusive ? "of at least" : "above"} ${issue.minimum}`;
    case "too_big":
      return `expected at most ${issue.maximum}`;
    default:
      return issue.message;
  }
}

function locateIssue(root: SettingNode, issue: z.core.$ZodIssue): string {
  let node = root;
  for (const [depth, key] of issue.path.entries()) {
    const next = typeof key === "number" ? listed(node)[key] : node.child(String(key));
    if (!next) {
      const problem = issue.code === "custom" && !/^Invalid input/.test(issue.message) ? issue.message : "is required";
      return `${node.place}${node.place.includes(": ") ? "." : ": "}${issue.path.slice(depth).join(".")}: ${problem}`;
    }
    node = next;
  }
  return `${node.place}: ${describeIssue(issue, node.tree)}`;
}

export function validate<Schema extends z.ZodType>(
  node: SettingNode,
  schema: Schema,
  warnUnknown: boolean,
): z.output<Schema> {
  const input = coerce(node, schema, warnUnknown) ?? (definitionOf(schema).shape ? {} : undefined);
  // Each schema is used a few times at most, so compiling it would only cost start-up time.
  const result = schema.safeParse(input, { jitless: true });
  if (result.success) return result.data;
  throw new ConfigError(result.error.issues.map((issue) => locateIssue(node, issue)).join("\n"));
}
