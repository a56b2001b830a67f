import { ConfigNode, type ConfigScope } from "../config/node.ts";
import { ConfigError, mapTree, type Origin, type Tree } from "../config/tree.ts";
import { expand } from "../config/variables.ts";
import { numberOf } from "./condition.ts";
import type { Literal, Placed, Plugin } from "./syntax.ts";

const VARIABLE = /\$\{([A-Za-z_.][\w.]*)(?::([^}]*))?\}/g;

/** Turns the parts of one pipeline file into config nodes, with `${VAR:default}` filled in. */
export class PipelineSource {
  readonly name: string;
  readonly #scope: ConfigScope;

  constructor(name: string, scope: ConfigScope) {
    this.name = name;
    this.#scope = scope;
  }

  expand(text: string, place: Placed): string {
    return text.replace(VARIABLE, (written, name: string, fallback?: string) => {
      const value = this.#variable(name) ?? fallback;
      if (value !== undefined) return value;
      const advice = `set it in the environment, or give a default as \${${name}:value}`;
      throw ConfigError.at(this.#origin(place), "", `${written} is not set; ${advice}`);
    });
  }

  /** A node with no settings, to report from. */
  nodeAt(place: Placed, key: string): ConfigNode {
    return new ConfigNode(mapTree(this.#origin(place)), key, this.#scope);
  }

  /**
   * A plugin's options. A hash arrives as a flat list of keys and values, so that repeats of an option, in either
   * form, join into one list. An unknown option is an error, as in Logstash.
   */
  settingsOf(plugin: Plugin): ConfigNode {
    const entries = [...Map.groupBy(plugin.options, ({ name }) => name)].map(([name, repeats]): [string, Tree] => {
      const values = repeats.map(({ value }) => value);
      const items = values.flatMap((value): readonly Literal[] => {
        if (value.kind === "hash") return value.entries.flat();
        return value.kind === "list" ? value.items : [value];
      });
      // One value in an array, or said twice, serves as that value.
      const first = items[0] ?? plugin;
      const isOneScalar = "text" in first && items.every((item) => "text" in item && item.text === first.text);
      if (isOneScalar && items.length === values.length) return [name, this.#tree(first)];
      return [
        name,
        { kind: "list", origin: this.#origin(values[0] as Literal), items: items.map((item) => this.#tree(item)) },
      ];
    });
    const report: ConfigScope["report"] = (kind, message) => {
      if (kind === "warning") throw new ConfigError(message.replace(", which is ignored", ""));
      this.#scope.report(kind, message);
    };
    return new ConfigNode(mapTree(this.#origin(plugin), entries), plugin.name, { ...this.#scope, report });
  }

  #origin({ line }: Placed): Origin {
    return { source: this.name, line };
  }

  /** The environment, then whatever else the config's own variables can name. */
  #variable(name: string): string | undefined {
    if (Object.hasOwn(this.#scope.environment, name)) return this.#scope.environment[name];
    const found = expand({ kind: "scalar", origin: { source: this.name }, value: `\${${name}:}` }, this.#scope, "");
    return found.kind === "scalar" ? (found.text ?? String(found.value ?? "")) || undefined : undefined;
  }

  #tree(literal: Literal): Tree {
    const origin = this.#origin(literal);
    if (literal.kind === "plugin") throw ConfigError.at(origin, "", `expected a value, but found ${literal.name} { }`);
    if (literal.kind === "list") return { kind: "list", origin, items: literal.items.map((item) => this.#tree(item)) };
    if (literal.kind === "hash") {
      return mapTree(
        origin,
        literal.entries.map(([key, value]) => [this.expand(key.text, key), this.#tree(value)]),
      );
    }
    const text = this.expand(literal.text, literal);
    return { kind: "scalar", origin, text, value: literal.kind === "number" ? numberOf(text) : text, literal: true };
  }
}
