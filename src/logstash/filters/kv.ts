import { z } from "zod";
import type { Event } from "../../event/event.ts";
import { cloneValue, type Fields, getKey, setKey, type Value } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { flag, keyOf, matchLimitMs, texts, valueHash } from "../options.ts";
import { parseReference, setField } from "../references.ts";
import { MatchLimitError } from "../regex/time-limit.ts";
import { asList, CASE_CHANGES } from "../ruby-values.ts";
import { cached, type Scope } from "../scope.ts";

const MAX_RECURSION = 32;
const nonEmpty = z.string().min(1);

const OPTIONS = {
  source: z.string().default("message"),
  target: z.string().optional(),
  field_split: nonEmpty.default(" "),
  field_split_pattern: nonEmpty.optional(),
  value_split: nonEmpty.default("="),
  value_split_pattern: nonEmpty.optional(),
  whitespace: z.enum(["lenient", "strict"]).default("lenient"),
  include_brackets: flag(true),
  include_keys: texts(),
  exclude_keys: texts(),
  default_keys: valueHash,
  prefix: z.string().default(""),
  trim_key: z.string().optional(),
  trim_value: z.string().optional(),
  remove_char_key: z.string().optional(),
  remove_char_value: z.string().optional(),
  transform_key: keyOf(CASE_CHANGES).optional(),
  transform_value: keyOf(CASE_CHANGES).optional(),
  allow_duplicate_values: flag(true),
  allow_empty_values: flag(false),
  recursive: flag(false),
  tag_on_failure: texts("_kv_filter_error"),
  tag_on_timeout: z.string().default("_kv_filter_timeout"),
  timeout_millis: matchLimitMs,
};
type Options = z.output<z.ZodObject<typeof OPTIONS>>;

/** Captures a `key`, and a `value` by one of several groups. A backslash hides the next character. */
function pairPattern(options: Options): string {
  const runOf = (character: string): string => `(?:\\\\.|${character})+`;
  const fieldSplit = `(?:${options.field_split_pattern ?? `[${options.field_split}]`})`;
  const padding = options.whitespace === "lenient" ? " *" : "";
  const valueSplit = `${padding}(?:${options.value_split_pattern ?? `[${options.value_split}]`})${padding}`;
  const key =
    options.field_split_pattern || options.value_split_pattern
      ? `(?!${valueSplit}|${fieldSplit}).`
      : `[^[${options.value_split}][${options.field_split}]]`;
  const bare = options.field_split_pattern ? `(?!${fieldSplit}).` : `[^${options.field_split}]`;
  const enclosed = ['""', "''", ...(options.include_brackets ? ["()", "[]", "<>"] : [])].map(
    ([open, close]) => `\\${open}(?<value>${runOf(`[^\\${close}]`)})?\\${close}`,
  );
  const value = [...enclosed, `(?<value>${runOf(bare)})`].join("|");
  // Without the second branch, a long word that is no key would be tried again from each of its characters.
  return `(?<key>${runOf(key)})${valueSplit}(?:${value})?(?:${fieldSplit}|$)|${runOf(key)}`;
}

function cleaner(options: Options, side: "key" | "value", scope: Scope): (text: string) => string {
  const [trimmed, removed] = [options[`trim_${side}`], options[`remove_char_${side}`]];
  const sources = [trimmed && `^[${trimmed}]+|[${trimmed}]+$`, removed && `[${removed}]`];
  const regexes = sources.flatMap((source) => (source ? [scope.regex(source)] : []));
  const change = options[`transform_${side}`];
  return (text) => {
    const cleaned = regexes.reduce((rest, regex) => regex.replaceAll(rest, ""), text);
    return change ? CASE_CHANGES[change](cleaned) : cleaned;
  };
}

export const filter = defineFilter(OPTIONS, (options, scope, succeed) => {
  if (options.timeout_millis) scope.limitTo(options.timeout_millis);
  const [source, target] = [scope.reads(options.source), scope.target(options.target)];
  const regex = scope.regex(pairPattern(options));
  const valueGroups = regex.names.flatMap((name, index) => (name === "value" ? [index + 1] : []));
  const [cleanKey, cleanValue] = [cleaner(options, "key", scope), cleaner(options, "value", scope)];
  const included = options.include_keys.map((key) => scope.template(key));
  const excluded = options.exclude_keys.map((key) => scope.template(key));
  const prefix = scope.template(options.prefix);
  const pathOf = cached(parseReference);

  const pairsIn = (text: string): [string, string][] => {
    const pairs: [string, string][] = [];
    regex.scan(text, () => {
      const key = regex.group(text, 1);
      let value: string | undefined;
      for (const group of valueGroups) value ??= regex.group(text, group);
      if (key !== undefined && (value || options.allow_empty_values)) pairs.push([key, value ?? ""]);
    });
    return pairs;
  };

  const collect = (text: string, event: Event, found: Fields, depth: number): Fields => {
    for (const [rawKey, rawValue] of pairsIn(text)) {
      const name = cleanKey(rawKey);
      const isNamed = (template: (event: Event) => string): boolean => template(event) === name;
      if ((included.length > 0 && !included.some(isNamed)) || excluded.some(isNamed)) continue;
      const [key, cleaned] = [prefix(event) + name, cleanValue(rawValue)];
      const present = getKey(found, key);
      if (!options.allow_duplicate_values && asList(present).includes(cleaned)) continue;
      const inner = options.recursive && depth < MAX_RECURSION ? collect(cleaned, event, {}, depth + 1) : undefined;
      const value = inner && Object.keys(inner).length > 0 ? inner : cleaned;
      if (Array.isArray(present)) present.push(value);
      else setKey(found, key, present === undefined ? value : [present, value]);
    }
    return found;
  };

  return {
    errorTags: (error) => (error instanceof MatchLimitError ? [options.tag_on_timeout] : options.tag_on_failure),
    run(event) {
      const found: Fields = {};
      for (const text of asList(event.get(source))) if (typeof text === "string") collect(text, event, found, 0);
      for (const [key, value] of options.default_keys)
        if (!Object.hasOwn(found, key)) setKey(found, key, cloneValue(value));
      const keys = Object.keys(found);
      if (keys.length === 0) return undefined;
      if (target) setField(event, target, found);
      else for (const key of keys) setField(event, pathOf(key), found[key] as Value);
      return succeed(event);
    },
  };
});
