import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  type YAMLMap,
} from "yaml";
import { ConfigError, joinKey, mapTree, mergeTrees, nest, type Origin, type Tree } from "./tree.ts";

/** Aliases can multiply a small file into a huge tree. */
const MAX_NODES = 200_000;
const MAX_DEPTH = 100;

/** Editors on Windows save with a byte-order mark, or as UTF-16. */
function decodeText(bytes: Uint8Array, source: string): string {
  const [first, second] = bytes;
  let encoding: "utf-8" | "utf-16le" | "utf-16be" = "utf-8";
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) encoding = "utf-16be";
  try {
    return new TextDecoder(encoding as "utf-8", { fatal: true }).decode(bytes);
  } catch {
    const lines = new TextDecoder(encoding as "utf-8").decode(bytes).split("\n");
    // A legacy code page in a comment harms nothing; in a value it would be misread.
    const bad = lines.findIndex((line) => line.replace(/(^|\s)#.*/s, "").includes("\uFFFD"));
    if (bad < 0) return lines.join("\n");
    throw ConfigError.at({ source, line: bad + 1 }, "", `not valid ${encoding.toUpperCase()}; save the file as UTF-8`);
  }
}

function scalarTree(node: Scalar, origin: Origin): Tree {
  const text = node.source ?? String(node.value);
  let value = node.value;
  if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) value = Number(value);
  // YAML 1.1 would make dates of 2024-01-02 and base-60 numbers of 12:30. Filebeat's parser does not.
  const isOdd = typeof value === "object" ? value !== null : typeof value === "number" && !Number.isFinite(value);
  if (isOdd || node.format === "TIME") value = text;
  return { kind: "scalar", origin, text, value: value as string };
}

/** Parses a YAML 1.1 file into a tree that knows its lines. Throws a ConfigError. */
export function parseYamlTree(bytes: Uint8Array, source: string, warn: (message: string) => void): Tree {
  const text = decodeText(bytes, source).replace(/\r\n?/g, "\n");
  const lineCounter = new LineCounter();
  const options = { version: "1.1", lineCounter, intAsBigInt: true, uniqueKeys: false, prettyErrors: false } as const;
  const document = parseDocument(text, options);
  const originAt = (position: number): Origin => ({ source, line: lineCounter.linePos(position).line });

  const [error] = document.errors;
  if (error) {
    const origin = originAt(error.pos[0]);
    const line = text.split("\n")[(origin.line ?? 1) - 1] ?? "";
    const indent = /^\s*/.exec(line)?.[0] ?? "";
    let problem = `invalid YAML: ${error.message}`;
    if (error.code === "TAB_AS_INDENT" || indent.includes("\t")) problem = "indented with a tab; YAML needs spaces";
    else if (indent.includes("\u00a0")) problem = "indented with a no-break space; YAML needs plain spaces";
    else if (/[:-]\u00a0/.test(line)) problem = "a no-break space follows the : or -; YAML needs a plain space";
    throw ConfigError.at(origin, "", problem);
  }

  let nodeCount = 0;
  function convert(node: unknown, origin: Origin, key: string, depth: number): Tree {
    if (++nodeCount > MAX_NODES || depth > MAX_DEPTH) throw ConfigError.at(origin, "", "too large or too deep");
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (!target)
        throw ConfigError.at(origin, key, `no anchor is named "${node.source}"; quote text that starts with *`);
      return convert(target, origin, key, depth + 1);
    }
    if (isScalar(node)) return scalarTree(node, origin);
    if (isMap(node)) return convertMap(node, origin, key, depth);
    if (!isSeq(node)) return { kind: "scalar", origin, value: null };
    const items = node.items.map((item, index) =>
      convert(item, originAt((item as Node).range?.[0] ?? 0), joinKey(key, index), depth + 1),
    );
    return { kind: "list", origin, items };
  }

  function convertMap(node: YAMLMap, origin: Origin, key: string, depth: number): Tree {
    const written = new Map<string, Tree>();
    const inherited = new Map<string, Tree>();
    for (const pair of node.items) {
      const at = originAt((pair.key as Node | null)?.range?.[0] ?? 0);
      if (!isScalar(pair.key)) throw ConfigError.at(at, key, "expected a plain key; quote text that holds { or [");
      const name = pair.key.source ?? String(pair.key.value);
      if (name.startsWith("\u00a0"))
        throw ConfigError.at(at, "", "indented with a no-break space; YAML needs plain spaces");
      const tree = convert(pair.value, at, joinKey(key, name), depth + 1);
      if (name === "<<") {
        for (const base of tree.kind === "list" ? tree.items.toReversed() : [tree]) {
          if (base.kind === "map") for (const [baseKey, value] of base.entries) inherited.set(baseKey, value);
        }
        continue;
      }
      const earlier = written.get(name)?.origin.line;
      if (earlier) warn(`${source}:${at.line}: ${joinKey(key, name)}: also set on line ${earlier}, which is ignored`);
      written.set(name, tree);
    }
    const refuseClash = (first: Tree, second: Tree, name: string): Tree => {
      throw ConfigError.at(second.origin, joinKey(key, name), `already set on line ${first.origin.line}`);
    };
    let own: Tree = mapTree(origin);
    for (const [name, tree] of written) own = mergeTrees(own, nest(name, tree, tree.origin), refuseClash);
    for (const name of written.keys()) inherited.delete(name);
    return inherited.size === 0 ? own : mergeTrees(mapTree(origin, inherited), own);
  }

  return convert(document.contents, { source, line: 1 }, "", 0);
}
