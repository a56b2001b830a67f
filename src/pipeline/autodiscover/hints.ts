import { ConfigNode } from "../../config/node.ts";
import { literalTree, mapTree, type Tree } from "../../config/tree.ts";
import { type Fields, parseJson, setKey, stringifyJson, type Value } from "../../text/json.ts";
import type { Target } from "./provider.ts";

const MAX_HINTS = 64;
const MAX_HINT_BYTES = 8192;
const MAX_SETS = 4;
const MAX_PROCESSORS = 16;
const MAX_DEPTH = 8;
/** Each dot in a field's name is a level, and renames can stack them. */
const MAX_PROCESSOR_DOTS = 256;

/** These run no code, read no file, ask no server, and cannot multiply an event's size. */
export const HINT_PROCESSORS: readonly string[] = `add_fields add_labels add_locale add_tags convert decode_base64_field
  decode_csv_fields decode_duration decode_json_fields decode_xml dissect drop_event drop_fields fingerprint
  include_fields lowercase move_fields rate_limit rename timestamp truncate_fields uppercase urldecode`.split(/\s+/);
/** Chained, these can double an event again and again, so the operator must allow each. */
export const EXTRA_HINT_PROCESSORS: readonly string[] = ["append", "copy_fields", "extract_array", "replace"];

/** What one input is asked to do. All of it comes from a tenant, and none of it is ever expanded. */
export interface HintSet {
  multiline?: Fields;
  json?: Fields;
  include_lines?: string[];
  exclude_lines?: string[];
  pipeline?: string;
  processors: Fields[];
}

export interface Hints {
  readonly enabled: boolean | undefined;
  readonly sets: readonly HintSet[];
  /** Why some hints were passed over. */
  readonly problems: readonly string[];
}

/** The hints for one container, by their names after the slash. */
function collect({ hintSources, hintScope }: Target, prefix: string): Map<string, string> {
  const starts = [`${prefix}.logs/`, ...(hintScope ? [`${prefix}.logs.${hintScope}/`] : [])];
  const hints = new Map<string, string>();
  for (const source of hintSources) {
    for (const start of starts) {
      for (const [key, value] of Object.entries(source))
        if (key.startsWith(start)) hints.set(key.slice(start.length), value);
    }
  }
  return hints;
}

function jsonOrText(text: string): Value {
  try {
    return /^\s*[{[]/.test(text) ? parseJson(text, MAX_DEPTH) : text;
  } catch {
    return text;
  }
}

/** `processors.1.dissect.field` and the like, in the order of their numbers, with unnumbered ones last. */
function gatherProcessors(
  hints: readonly [string, string][],
  allowed: readonly string[],
  problems: string[],
): Fields[] {
  const items = new Map<string, { order: number; name: string; item: Fields }>();
  for (const [key, text] of hints) {
    const [, number, name = "", option] = /^processors\.(?:(\d+)\.)?([^.]+)(\..+)?$/.exec(key) ?? [];
    const place = `${number} ${name}`;
    const entry = items.get(place) ?? { order: Number(number ?? Number.MAX_SAFE_INTEGER), name, item: {} };
    items.set(place, entry);
    setKey(entry.item, name + (option ?? ""), jsonOrText(text));
  }
  const kept = [...items.values()].filter(({ name, item }) => {
    const problem = allowed.includes(name) ? name === "convert" && findCopy(item) : "is not allowed in a hint";
    if (problem) problems.push(`the processor ${JSON.stringify(name)} ${problem}`);
    return !problem;
  });
  const processors = kept.sort((a, b) => a.order - b.order).map(({ item }) => item);
  if (processors.length <= MAX_PROCESSORS && stringifyJson(processors).split(".").length <= MAX_PROCESSOR_DOTS)
    return processors;
  problems.push(`the processors exceed ${MAX_PROCESSORS} in number, or hold over ${MAX_PROCESSOR_DOTS} dots`);
  return [];
}

/** A conversion to text, or with no type, can copy a whole map into itself. */
function findCopy(item: Fields): string | undefined {
  const fields = hintNode(item, "").get("convert.fields")?.items() ?? [];
  const isCopy = (field: ConfigNode): boolean => {
    const type = field.child("type")?.tree;
    const isSmall = type?.kind === "scalar" && /^(integer|long|float|double|boolean|ip)$/i.test(String(type.value));
    return field.child("to") !== undefined && !isSmall;
  };
  return fields.some(isCopy) ? "may copy only numbers, booleans and addresses in a hint" : undefined;
}

function readSet(hints: readonly [string, string][], allowed: readonly string[], problems: string[]): HintSet {
  const forProcessors = hints.filter(([key]) => key.startsWith("processors."));
  const set: HintSet = { processors: gatherProcessors(forProcessors, allowed, problems) };
  for (const [key, text] of hints.filter((hint) => !forProcessors.includes(hint))) {
    const [group = "", option] = key.split(/\.(.*)/);
    if ((group === "multiline" || group === "json") && option) set[group] = { ...set[group], [option]: text };
    else if (key === "include_lines" || key === "exclude_lines")
      set[key] = text
        .split(",")
        .map((each) => each.trim())
        .filter(Boolean);
    else if (key === "pipeline") set.pipeline = text;
    else if (group === "module" || group === "fileset")
      problems.push("modules are not supported, so lines ship unparsed");
    else if (key === "raw") problems.push("raw is not allowed, since it could read any file");
    else problems.push(`there is no hint ${JSON.stringify(key.slice(0, 100))}`);
  }
  return set;
}

export function readHints(target: Target, prefix: string, allowedProcessors: readonly string[]): Hints {
  const hints = collect(target, prefix);
  const problems: string[] = [];
  const word = hints.get("enabled")?.trim().toLowerCase();
  const disableWord = hints.get("disable")?.trim().toLowerCase();
  const enabled =
    /^(false|f|0)$/.test(word ?? "") || disableWord === "true" ? false : /^(true|t|1)$/.test(word ?? "") || undefined;
  if (word !== undefined && enabled === undefined) problems.push("enabled must be true or false");
  const rest = [...hints].filter(([key]) => key !== "enabled" && key !== "disable");
  const bySet = Map.groupBy(rest, ([key]) => /^\d+(?=\.)/.exec(key)?.[0]);
  const numbers = [...bySet.keys()].flatMap((number) => number ?? []).sort((a, b) => Number(a) - Number(b));
  const isTooMuch =
    rest.length > MAX_HINTS ||
    numbers.length > MAX_SETS ||
    Buffer.byteLength(rest.flat().join("")) > MAX_HINT_BYTES ||
    rest.some(([key]) => key.split(".").length > 2 * MAX_DEPTH);
  if (isTooMuch) {
    problems.push(
      `the hints exceed ${MAX_HINTS} in number, ${MAX_SETS} sets or ${MAX_HINT_BYTES} bytes, so none is used`,
    );
    return { enabled, sets: [{ processors: [] }], problems };
  }
  const sets = (numbers.length > 0 ? numbers : [undefined]).map((number) => {
    const own = number === undefined ? [] : (bySet.get(number) ?? []);
    const merged = new Map([
      ...(bySet.get(undefined) ?? []),
      ...own.map(([key, text]) => [key.replace(/^\d+\./, ""), text] as const),
    ]);
    return readSet([...merged], allowedProcessors, problems);
  });
  return { enabled, sets, problems: [...new Set(problems)] };
}

/** Hinted settings, in a scope that has nothing to expand. */
export function hintNode(value: Value, source: string, report: (message: string) => void = () => {}): ConfigNode {
  const scope = { roots: [], environment: {}, report: (_kind: string, message: string) => report(message) };
  return new ConfigNode(literalTree(value, { source }), "", scope);
}

/** The input with a set's parsing hints. Its processors run apart from the operator's. */
export function applyHints(input: ConfigNode, set: HintSet, source: string): ConfigNode {
  const { processors: _processors, exclude_lines, json, multiline, ...values } = set;
  const additions: Fields = { ...values };
  // Lists merge by index, so what is to be added is numbered on from the end.
  const append = (key: string, items: readonly Value[]): void => {
    const count = input.child(key)?.items().length ?? 0;
    for (const [index, item] of items.entries()) additions[`${key}.${count + index}`] = item;
  };
  append("exclude_lines", exclude_lines ?? []);
  if (input.child("type")?.toValue() === "filestream")
    append("parsers", [...(json ? [{ ndjson: json }] : []), ...(multiline ? [{ multiline }] : [])]);
  else Object.assign(additions, json && { json }, multiline && { multiline });
  const kept = input.entries().flatMap(([key, node]): [string, Tree][] => {
    if (key === "include_lines" && set.include_lines) return [];
    const items = key === "exclude_lines" || key === "parsers" ? node.items().map((item) => item.raw) : undefined;
    return [[key, items ? { kind: "list", origin: node.raw.origin, items } : node.raw]];
  });
  return new ConfigNode(mapTree(input.raw.origin, kept), input.key, input.scope).mergedWith(additions, source);
}
