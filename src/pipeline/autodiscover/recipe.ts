import { ConfigNode } from "../../config/node.ts";
import { ConfigError, mapTree, mergeTrees, type Tree } from "../../config/tree.ts";
import { Event } from "../../event/event.ts";
import { type Condition, compileCondition } from "../../rules/condition.ts";
import type { Fields } from "../../text/json.ts";
import { refuseModuleList } from "../config-folder.ts";
import { digestOf, isDisabled } from "../input-set.ts";
import { applyHints, EXTRA_HINT_PROCESSORS, HINT_PROCESSORS, type HintSet, readHints } from "./hints.ts";
import type { Provider, ProviderSettings, Target } from "./provider.ts";
import { dataNamesIn, dataValue, findPathEscape, withData } from "./variables.ts";

/** One input that a container calls for. */
export interface Plan {
  /** The same for all that read the same files in the same role, and across restarts. */
  readonly name: string;
  /** As the operator wrote it, with its id. */
  readonly input: ConfigNode;
  /** The same with a tenant's hints, which may turn out to be invalid. */
  readonly hinted?: { readonly input: ConfigNode; readonly set: HintSet };
}

interface Rule {
  readonly condition: Condition | undefined;
  readonly configs: readonly ConfigNode[];
}

async function compileRules(rules: ProviderSettings["templates"]): Promise<Rule[]> {
  const compiled: Rule[] = [];
  for (const { condition, config } of rules) {
    const configs = config.items().filter((item) => !item.isEmpty);
    refuseModuleList(configs.filter((item) => item.child("module")));
    compiled.push({ condition: condition?.isEmpty === false ? await compileCondition(condition) : undefined, configs });
  }
  return compiled;
}

function configsFor(rules: readonly Rule[], data: Fields): ConfigNode[] {
  const event = Event.of(data);
  return rules.flatMap(({ condition, configs }) => (!condition || condition.test(event) ? configs : []));
}

function defaultInput({ node, settings, defaultPaths }: Provider): ConfigNode {
  const given = settings.hints?.default_config;
  const { origin } = (given ?? node).raw;
  const scalar = (value: string): Tree => ({ kind: "scalar", origin, value });
  const entries = new Map([["type", scalar("container")]]);
  if (!given?.child("paths") && !given?.child("containers"))
    entries.set("paths", { kind: "list", origin, items: defaultPaths.map(scalar) });
  for (const [key, child] of given?.entries() ?? []) if (key !== "enabled") entries.set(key, child.raw);
  return new ConfigNode(mapTree(origin, entries), given?.key ?? `${node.key}.hints`, node.scope);
}

export function hintSource(target: Target): string {
  return `the hints of ${target.title}`;
}

/** A provider's templates and hints: what inputs a container is to have. */
export class Recipe {
  readonly #provider: Provider;
  readonly #name: string;
  readonly #templates: readonly Rule[];
  readonly #appenders: readonly Rule[];
  readonly #default: ConfigNode | undefined;

  private constructor(provider: Provider, name: string, templates: Rule[], appenders: Rule[]) {
    const { node, settings } = provider;
    this.#provider = provider;
    this.#name = name;
    this.#templates = templates;
    this.#appenders = appenders;
    this.#default = settings.hints && settings.hints.enabled !== false ? defaultInput(provider) : undefined;
    if (!this.#default && templates.length === 0) node.fail("needs templates, or hints.enabled: true");
    if (settings.hints?.extra_processors.some((kind) => !EXTRA_HINT_PROCESSORS.includes(kind)))
      node.get("hints.extra_processors")?.fail(`expected some of ${EXTRA_HINT_PROCESSORS.join(", ")}`);
  }

  /** `name` tells the provider from the others, and goes into the ids of its inputs. */
  static async compile(provider: Provider, name: string): Promise<Recipe> {
    const { templates, appenders } = provider.settings;
    return new Recipe(provider, name, await compileRules(templates), await compileRules(appenders));
  }

  /** Each config as far as it can be checked with no container: without the settings that depend on one. */
  samples(): ConfigNode[] {
    return [...this.#templates.flatMap(({ configs }) => configs), ...(this.#default ? [this.#default] : [])].map(
      (config) => {
        const open = config
          .entries()
          .filter(([key, child]) => !["paths", "containers"].includes(key) && dataNamesIn(child).length > 0);
        return withData(config.without("id", ...open.map(([key]) => key)), () => "sample");
      },
    );
  }

  plan(target: Target): { plans: Plan[]; problems: string[] } {
    const plans = new Map<string, Plan>();
    const problems = new Set<string>();
    const add = (choose: (data: Fields) => [ConfigNode, HintSet?][]): void => {
      for (const data of target.data) {
        const counts = new Map<string, number>();
        for (const [config, set] of choose(data)) {
          try {
            const input = this.#identify(this.#fill(config, data), counts);
            if (!input) continue;
            const hinted = set && { set, input: applyHints(input.input, set, hintSource(target)) };
            if (!plans.has(input.name)) plans.set(input.name, { ...input, ...(hinted && { hinted }) });
          } catch (error) {
            if (!(error instanceof ConfigError)) throw error;
            // As in Filebeat, a config is not meant for a container that lacks one of its variables.
            if (!/\$\{data\.[^}]*\} is not set/.test(error.message)) problems.add(error.message);
          }
        }
      }
    };
    add((data) => configsFor(this.#templates, data).map((config) => [config]));
    const fallback = this.#default;
    if (plans.size === 0 && fallback) {
      const { prefix, hints: settings } = this.#provider.settings;
      const hints = readHints(target, prefix, [...HINT_PROCESSORS, ...(settings?.extra_processors ?? [])]);
      const isOffByDefault = settings?.default_config !== undefined && isDisabled(settings.default_config);
      if (hints.enabled ?? !isOffByDefault) {
        add(() => hints.sets.map((set) => [fallback, set]));
        for (const problem of hints.problems) problems.add(problem);
      }
    }
    return { plans: [...plans.values()], problems: [...problems] };
  }

  /** Throws a ConfigError if a variable is missing, or would lead elsewhere. */
  #fill(config: ConfigNode, data: Fields): ConfigNode {
    const tree = configsFor(this.#appenders, data).reduce((merged, more) => mergeTrees(merged, more.tree), config.tree);
    const merged = new ConfigNode(tree, config.key, config.scope);
    const escaping = findPathEscape(merged, data);
    if (escaping) config.fail(`is not used: data.${escaping} holds .. or a wildcard, and would lead to other files`);
    const input = withData(merged, (name) => dataValue(data, name));
    for (const [, child] of input.entries()) if (dataNamesIn(child).length > 0) child.toValue();
    return input;
  }

  /** Gives an input its id, which is part of the stored format. An id with a variable is kept, as Filebeat knows it. */
  #identify(input: ConfigNode, counts: Map<string, number>): Plan | undefined {
    if (isDisabled(input)) return undefined;
    const given = input.child("id");
    const reads = digestOf(["paths", "containers", "stream"].map((key) => input.child(key)?.toValue() ?? null));
    const stem = given?.isEmpty === false ? String(given.toValue()) : this.#name;
    const earlier = counts.get(stem + reads) ?? 0;
    counts.set(stem + reads, earlier + 1);
    const suffix = earlier > 0 ? `-${earlier}` : "";
    const id = dataNamesIn(given).length > 0 ? stem + suffix : `${stem}-${reads}${suffix}`;
    return { name: `${this.#name} ${id} ${reads}`, input: input.without("id").mergedWith({ id }) };
  }
}
