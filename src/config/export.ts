import { type Fields, setKey, type Value } from "../text/json.ts";
import { type ConfigNode, WalkLimit } from "./node.ts";
import { HIDDEN, isSecretKey, isSecretName, replaceEmbeddedSecrets } from "./secrets.ts";
import { ConfigError, isIndexed, isUnset, type Tree } from "./tree.ts";

function textOf(tree: Tree): string {
  return tree.kind === "scalar" && typeof tree.value !== "string"
    ? (tree.text ?? String(tree.value))
    : ((tree.kind === "scalar" ? (tree.value as string) : tree.text) ?? "");
}

function variablesIn(text: string): string[] {
  return [...text.matchAll(/\$\{([^${}:]+)/g)].map((match) => match[1] as string);
}

/** Undefined for what stays as written: autodiscover's variables, Logstash's syntax, and variables that are not set. */
function expanded(node: ConfigNode): Tree | undefined {
  if (node.key.endsWith("logstash.source") || textOf(node.raw).includes("${data.")) return undefined;
  try {
    return node.tree;
  } catch (error) {
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
}

function writtenLeaves(node: ConfigNode): ConfigNode[] {
  if (node.raw.kind === "scalar") return isUnset(node.raw) ? [] : [node];
  return (node.raw.kind === "list" ? node.items() : node.entries().map(([, child]) => child)).flatMap(writtenLeaves);
}

/** Follows secrets through variables, both to where they come from and to where else they go. */
class Secrets {
  readonly keys = new Set<string>();
  readonly #texts = new Set<string>();
  readonly #root: ConfigNode;

  constructor(root: ConfigNode) {
    this.#root = root;
    for (const leaf of writtenLeaves(root)) {
      if (isSecretKey(leaf.key)) this.#addSetting(leaf);
      const written = textOf(leaf.raw);
      for (const name of variablesIn(written).filter(isSecretName)) this.#addVariable(name);
      for (const text of [written, textOf(expanded(leaf) ?? leaf.raw)])
        replaceEmbeddedSecrets(text, (secret) => this.#addText(secret));
    }
  }

  areIn(text: string): boolean {
    return [...this.#texts].some((secret) => text.includes(secret));
  }

  #addText(text: string): string {
    if (text !== "") this.#texts.add(text);
    for (const name of variablesIn(text)) this.#addVariable(name);
    return text;
  }

  #addSetting(leaf: ConfigNode): void {
    if (this.keys.has(leaf.key)) return;
    this.keys.add(leaf.key);
    this.#addText(textOf(leaf.raw));
    this.#addText(textOf(expanded(leaf) ?? leaf.raw));
  }

  #addVariable(name: string): void {
    const { environment } = this.#root.scope;
    if (Object.hasOwn(environment, name) && environment[name]) this.#texts.add(environment[name]);
    for (const leaf of writtenLeaves(this.#root))
      if (leaf.key === name || leaf.key.startsWith(`${name}.`)) this.#addSetting(leaf);
  }
}

function exported(node: ConfigNode, secrets: Secrets, viaVariable: boolean, depth: number, limit: WalkLimit): Value {
  limit.visit(node, depth);
  const tree = expanded(node);
  const shown = tree ?? node.raw;
  const text = textOf(shown);
  const isBorrowed = viaVariable || variablesIn(textOf(node.raw)).length > 0;
  if (isUnset(shown)) return null;
  if (text !== "" && (secrets.keys.has(node.key) || isSecretKey(node.key))) return HIDDEN;
  // Parsing may have cut a secret into list items, so the text is looked at whole.
  const cleaned = replaceEmbeddedSecrets(text, () => HIDDEN);
  if (tree && isBorrowed && secrets.areIn(cleaned)) return HIDDEN;
  if (shown.kind === "scalar" || cleaned !== text) {
    if (shown.kind === "scalar" && typeof shown.value !== "string") return shown.value;
    // Escaped again, so that the export loads as the same config.
    return tree ? cleaned.replace(/\$(?=[${}])/g, "$$$$") : cleaned;
  }
  const inner = (child: ConfigNode): Value => exported(child, secrets, isBorrowed, depth + 1, limit);
  if (shown.kind === "list" || (isIndexed(shown) && node.items().every((_, at) => node.child(`${at}`))))
    return node.items().map(inner);
  const fields: Fields = {};
  for (const [key, child] of node.entries()) setKey(fields, key, inner(child));
  return fields;
}

/** The config as plain data, with variables expanded where they can be and secrets hidden. */
export function exportSettings(root: ConfigNode): Value {
  return exported(root, new Secrets(root), false, 0, new WalkLimit());
}
