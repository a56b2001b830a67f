import { z } from "zod";
import { FieldPath } from "../../event/field-path.ts";
import { defineFilter } from "../filter.ts";
import { setField, within } from "../references.ts";
import { asList } from "../ruby-values.ts";
import { cached } from "../scope.ts";
import { compileUserAgents, type Product, type UserAgent } from "../user-agents.ts";

/** Real ones are a few hundred characters at most. */
const MAX_AGENT_LENGTH = 1024;
const MAX_CACHED_AGENTS = 10_000;

const versionOf = ([, ...parts]: Product): string | undefined => parts.filter(Boolean).join(".") || undefined;
const hidden = (path: string): string => `@metadata.filter.user_agent.${path}`;

/** Each field's name without ECS, its dotted path with, and its value. */
const FIELDS: readonly (readonly [string, string, (agent: UserAgent) => string | undefined])[] = [
  ["name", "name", ({ browser }) => browser[0]],
  ["version", "version", ({ browser }) => versionOf(browser)],
  ["device", "device.name", ({ device }) => device[0]],
  ["os", "os.name", ({ system }) => system[0]],
  ["os_name", "os.name", ({ system }) => system[0]],
  ["os_version", "os.version", ({ system }) => versionOf(system)],
  ["os_full", "os.full", ({ system }) => [system[0], versionOf(system)].filter(Boolean).join(" ")],
  ...["major", "minor", "patch"].flatMap((part, index) => [
    [part, hidden(`version.${part}`), ({ browser }: UserAgent) => browser[index + 1]] as const,
    [`os_${part}`, hidden(`os.version.${part}`), ({ system }: UserAgent) => system[index + 1]] as const,
  ]),
];

export const filter = defineFilter(
  {
    source: z.string(),
    target: z.string().optional(),
    prefix: z.string().default(""),
    regexes: z.string().optional(),
    lru_cache_size: z.number().int().min(1).default(MAX_CACHED_AGENTS),
  },
  async (options, scope, succeed) => {
    const source = scope.edits(options.source);
    const targetName = options.target ?? (scope.usesEcs ? "user_agent" : undefined);
    const target = targetName ? scope.edits(targetName) : undefined;
    const fields = FIELDS.map(([legacy, ecs, read]) => {
      const path = FieldPath.exact(scope.usesEcs ? ecs.split(".") : [options.prefix + legacy]);
      return { path: scope.writes(path.root === "@metadata" ? path : within(target, path)), read };
    });
    const rules = options.regexes
      ? scope.readFile(options.regexes).toString()
      : (await import("uap-core/regexes.yaml", { with: { type: "text" } })).default;
    const identify = compileUserAgents(rules, (pattern, flags) => scope.regex(pattern, flags));
    const valuesOf = cached((text) => {
      const agent = identify(text);
      return fields.map(({ read }) => read(agent));
    }, options.lru_cache_size);
    return {
      run(event) {
        const [text] = asList(event.get(source));
        if (typeof text !== "string" || text === "") return undefined;
        const values = valuesOf(text.slice(0, MAX_AGENT_LENGTH));
        if (target?.text === source.text) event.remove(source);
        for (const [index, { path }] of fields.entries()) if (values[index]) setField(event, path, values[index]);
        return succeed(event);
      },
    };
  },
);
