import { parseInlineValue } from "./inline-value.ts";
import { ConfigError, childOf, isUnset, type ScalarTree, type Tree } from "./tree.ts";

/** Variables that name variables can multiply a small file without end. */
const MAX_LOOKUPS = 500;
const MAX_TEXT_LENGTH = 16 * 1024 * 1024;

export interface VariableScope {
  /** Searched in order for a dotted name, before the environment. */
  readonly roots: readonly Tree[];
  readonly environment: Readonly<Record<string, string | undefined>>;
}

/** The index of the `}` that closes the `${` at `start`, and of the first `:` at that level. */
function findEnd(text: string, start: number): { end: number; colon: number } | undefined {
  let colon = -1;
  for (let at = start + 2, depth = 1; at < text.length; at++) {
    if (text[at] === "$" && "${}".includes(text[at + 1] ?? " ")) depth += text[++at] === "{" ? 1 : 0;
    else if (text[at] === ":" && depth === 1 && colon < 0) colon = at;
    else if (text[at] === "}" && --depth === 0) return { end: at, colon };
  }
  return undefined;
}

class Expansion {
  readonly #scope: VariableScope;
  readonly #fail: (problem: string) => never;
  /** The settings being expanded, so that `name: ${name}` falls through to the environment. */
  readonly #open = new Set<Tree>();

  #lookups = 0;

  constructor(scope: VariableScope, fail: (problem: string) => never) {
    this.#scope = scope;
    this.#fail = fail;
  }

  scalar(tree: ScalarTree): Tree {
    const text = tree.value;
    if (typeof text !== "string" || tree.literal || !/\$[{}$]/.test(text)) return tree;
    this.#open.add(tree);
    try {
      const loneName = /^\$\{([^${}:]+)(:[^+${}][^${}]*|:)?\}$/.exec(text)?.[1];
      const setting = loneName === undefined ? undefined : this.#setting(loneName);
      if (setting) return { ...setting, origin: tree.origin };
      const expanded = this.#text(text);
      const hadVariables = text.replace(/\$[$}]/g, "").includes("${");
      // A variable that holds JSON stays text.
      if (hadVariables && !(loneName && expanded.trimStart().startsWith("{"))) {
        return parseInlineValue(expanded, tree.origin, true);
      }
      return { ...tree, value: expanded, text: expanded, literal: true };
    } finally {
      this.#open.delete(tree);
    }
  }

  #setting(name: string): Tree | undefined {
    for (const root of this.#scope.roots) {
      const found = name.split(".").reduce<Tree | undefined>((tree, key) => tree && childOf(tree, key), root);
      if (found && !isUnset(found) && !this.#open.has(found))
        return found.kind === "scalar" ? this.scalar(found) : found;
    }
    return undefined;
  }

  #lookUp(name: string): string | undefined {
    const setting = this.#setting(name);
    if (!setting) return (Object.hasOwn(this.#scope.environment, name) && this.#scope.environment[name]) || undefined;
    if (setting.text !== undefined) return setting.text;
    return setting.kind === "scalar" ? String(setting.value) : this.#fail(`\${${name}} is a ${setting.kind}, not text`);
  }

  #text(text: string): string {
    let result = "";
    for (let at = 0; at < text.length; at++) {
      const next = text[at + 1];
      if (text[at] === "$" && (next === "$" || next === "}")) {
        result += text[++at];
      } else if (text[at] === "$" && next === "{") {
        if (++this.#lookups > MAX_LOOKUPS || result.length > MAX_TEXT_LENGTH)
          this.#fail("its variables expand too far");
        const { end, colon } = findEnd(text, at) ?? this.#fail("a ${ has no closing }; write $${ for the plain text");
        const name = this.#text(text.slice(at + 2, colon < 0 ? end : colon));
        result += this.#variable(name, colon < 0 ? undefined : text.slice(colon + 1, end));
        at = end;
      } else {
        result += text[at];
      }
    }
    return result;
  }

  #variable(name: string, operand: string | undefined): string {
    const value = this.#lookUp(name);
    if (operand?.startsWith("+")) return value === undefined ? "" : this.#text(operand.slice(1));
    if (value !== undefined) return value;
    if (operand === undefined) {
      return this.#fail(`\${${name}} is not set; set it in the environment, or give a default as \${${name}:value}`);
    }
    return operand.startsWith("?") ? this.#fail(`\${${name}}: ${this.#text(operand.slice(1))}`) : this.#text(operand);
  }
}

/** Expands the `${...}` of a scalar, which may turn it into a list or map. Other trees come back as they are. */
export function expand(tree: Tree, scope: VariableScope, key: string): Tree {
  if (tree.kind !== "scalar") return tree;
  return new Expansion(scope, (problem) => {
    throw ConfigError.at(tree.origin, key, problem);
  }).scalar(tree);
}
