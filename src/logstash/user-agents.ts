import { parse as parseYaml } from "yaml";
import type { RubyRegex } from "./regex/ruby-regex.ts";

/** A name and the parts of its version. */
export type Product = readonly [string, ...(string | undefined)[]];
export interface UserAgent {
  readonly browser: Product;
  readonly system: Product;
  readonly device: Product;
}

type Rule = Readonly<Record<string, string>>;
type Compile = (source: string, flags: string) => RubyRegex;

/** `keys` name the setting of a rule that overrides each group. The first rule that matches wins. */
function compileRules(rules: unknown, keys: readonly string[], compile: Compile): (text: string) => Product {
  if (!Array.isArray(rules)) throw new Error("expected the lists user_agent_parsers, os_parsers and device_parsers");
  const compiled = (rules as Rule[]).map((rule) => ({
    regex: compile(String(rule.regex), rule.regex_flag ?? ""),
    templates: keys.map((key, index) => String(rule[`${key}_replacement`] ?? `$${index + 1}`)),
  }));
  return (text) => {
    const rule = compiled.find(({ regex }) => regex.find(text));
    const [name, ...version] = (rule?.templates ?? []).map(
      (template) =>
        template.replace(/\$(\d)/g, (_, group) => rule?.regex.group(text, Number(group)) ?? "").trim() || undefined,
    );
    return [name ?? "Other", ...version];
  };
}

/** `rulesYaml` has the form of the ua-parser project's regexes.yaml, which Logstash uses too. */
export function compileUserAgents(rulesYaml: string, compile: Compile): (text: string) => UserAgent {
  const rules = parseYaml(rulesYaml, { schema: "failsafe" }) as Record<string, unknown> | null;
  const browser = compileRules(rules?.user_agent_parsers, ["family", "v1", "v2", "v3", "v4"], compile);
  const system = compileRules(rules?.os_parsers, ["os", "os_v1", "os_v2", "os_v3", "os_v4"], compile);
  const device = compileRules(rules?.device_parsers, ["device"], compile);
  return (text) => ({ browser: browser(text), system: system(text), device: device(text) });
}
