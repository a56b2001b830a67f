import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { cloneValue } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { flag, type Pairs, textHash, texts } from "../options.ts";
import { asList, toText } from "../ruby-values.ts";
import type { FromEvent } from "../scope.ts";

export const filter = defineFilter(
  {
    interpolate: flag(false),
    whitelist_names: texts(),
    blacklist_names: texts("%\\{[^}]+\\}"),
    whitelist_values: textHash,
    blacklist_values: textHash,
  },
  (options, scope, succeed) => {
    scope.touchAll();
    const compiled = <T>(text: string, compile: (text: string) => T): FromEvent<T> => {
      if (options.interpolate) return scope.derived(text, compile);
      const fixed = compile(text);
      return () => fixed;
    };
    const regexOf = (pattern: string) => compiled(pattern, (source) => scope.regex(source));
    const valueRules = (pairs: Pairs<string>, keepsMatches: boolean) =>
      pairs.map(([name, pattern]) => ({
        pathOf: compiled(name, (key) => FieldPath.exact([key])),
        regex: regexOf(pattern),
        keepsMatches,
      }));
    const [allowed, denied] = [options.whitelist_names.map(regexOf), options.blacklist_names.map(regexOf)];
    const rules = [...valueRules(options.whitelist_values, true), ...valueRules(options.blacklist_values, false)];

    const isUnwanted = (key: string, event: Event): boolean => {
      const isIn = (list: typeof allowed): boolean => list.some((regex) => regex(event).find(key));
      return key !== "@metadata" && ((allowed.length > 0 && !isIn(allowed)) || isIn(denied));
    };
    return {
      run(event) {
        // Patterns may draw on fields that are about to go.
        const unwanted = event.keys().filter((key) => isUnwanted(key, event));
        const filled = rules.map((rule) => ({ ...rule, path: rule.pathOf(event), regex: rule.regex(event) }));
        for (const { path, regex, keepsMatches } of filled) {
          const items = asList(event.get(path));
          const kept = items.filter((item) => regex.find(toText(item)) === keepsMatches);
          if (kept.length === items.length) continue;
          if (kept.length === 0) event.remove(path);
          else event.put(path, cloneValue(kept));
        }
        for (const key of unwanted) event.removeKey(key);
        return succeed(event);
      },
    };
  },
);
