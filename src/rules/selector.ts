import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import type { FieldPath } from "../event/field-path.ts";
import { compileCondition } from "./condition.ts";
import { type FormatString, formatString } from "./format-string.ts";
import { leavesOf } from "./leaves.ts";

/** Picks an event's index, pipeline or topic. */
export interface Selector {
  readonly reads: readonly FieldPath[];
  readonly usesTime: boolean;
  /** Undefined if no rule gives a name. Never empty. */
  select(event: Event): string | undefined;
}

type Recase = (text: string) => string;

const ruleOptions = { when: section.optional(), mappings: section.optional(), default: z.string().default("") };

function formatted(format: FormatString, recase: Recase): Selector {
  const { reads, usesTime } = format;
  return { reads, usesTime, select: (event) => recase(format.format(event) ?? "") || undefined };
}

async function compileRule(node: ConfigNode, key: string, recase: Recase): Promise<Selector> {
  const settings = node.parse(z.object({ ...ruleOptions, [key]: formatString }));
  const { when, mappings, default: fallback } = settings as z.output<z.ZodObject<typeof ruleOptions>>;
  const name = formatted((settings as Record<string, unknown>)[key] as FormatString, recase);
  const condition = when && !when.isEmpty ? await compileCondition(when) : undefined;
  const pairs = mappings ? leavesOf(mappings) : [];
  const table = new Map(pairs.map(([from, to]) => [recase(from), recase(to.parse(z.string()))]));
  const otherwise = recase(fallback) || undefined;
  return {
    reads: [...name.reads, ...(condition?.reads ?? [])],
    usesTime: name.usesTime,
    select(event) {
      if (condition && !condition.test(event)) return undefined;
      const text = name.select(event);
      return (text !== undefined && table.size > 0 ? table.get(text) : text) || otherwise;
    },
  };
}

/**
 * Compiles a pair of settings such as `topic` and `topics`: the first rule that gives a name wins, then the
 * single setting. `key` is the name's key within a rule. Undefined if neither is set. With `"lower"`, as for
 * Elasticsearch, names are lower-cased and `mappings` ignore case.
 */
export async function compileSelector(
  single: ConfigNode | undefined,
  rules: Pick<ConfigNode, "items"> | undefined,
  key: string,
  letterCase: "keep" | "lower" = "keep",
): Promise<Selector | undefined> {
  const recase: Recase = letterCase === "lower" ? (text) => text.toLowerCase() : (text) => text;
  const choices: Selector[] = [];
  for (const rule of rules?.items() ?? []) choices.push(await compileRule(rule, key, recase));
  const format = single?.parse(formatString.optional());
  if (format && format.source !== "") choices.push(formatted(format, recase));
  if (choices.length <= 1) return choices[0];
  return {
    reads: choices.flatMap((choice) => choice.reads),
    usesTime: choices.some((choice) => choice.usesTime),
    select(event) {
      for (const choice of choices) {
        const name = choice.select(event);
        if (name !== undefined) return name;
      }
      return undefined;
    },
  };
}
