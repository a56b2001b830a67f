import { z } from "zod";
import { ignored } from "../../config/schemas.ts";
import type { Event } from "../../event/event.ts";
import { type FieldPath, getAt, putAt } from "../../event/field-path.ts";
import { type Cancel, every } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import { cloneValue, isFields, type Value } from "../../text/json.ts";
import { parseDictionary } from "../dictionary.ts";
import { defineFilter } from "../filter.ts";
import { flag, valueHash } from "../options.ts";
import { setField } from "../references.ts";
import { asList, isNil, toText } from "../ruby-values.ts";
import type { Scope } from "../scope.ts";

const OPTIONS = {
  source: z.string().optional(),
  field: z.string().optional(),
  target: z.string().optional(),
  destination: z.string().optional(),
  dictionary: valueHash,
  dictionary_path: z.string().optional(),
  exact: flag(true),
  regex: flag(false),
  fallback: z.string().optional(),
  override: z.boolean().optional(),
  iterate_on: z.string().optional(),
  refresh_interval: z.number().default(300),
  refresh_behaviour: z.enum(["merge", "replace"]).default("merge"),
  yaml_dictionary_code_point_limit: ignored("a dictionary may have any size"),
  yaml_load_strategy: ignored("a dictionary is read whole"),
};
type Options = z.output<z.ZodObject<typeof OPTIONS>>;
type LookUp = (text: string) => Value | undefined;

function compileLookUp(dictionary: ReadonlyMap<string, Value>, options: Options, scope: Scope): LookUp {
  if (options.exact && !options.regex) return (text) => dictionary.get(text);
  if (options.exact) {
    const patterns = [...dictionary].map(([key, value]) => ({ regex: scope.regex(key), value }));
    return (text) => patterns.find(({ regex }) => regex.find(text))?.value;
  }
  const keys = [...dictionary.keys()].filter((key) => key !== "");
  const anyKey = scope.regex(keys.map((key) => key.replace(/[!-/:-@[-^{-~]/g, "\\$&")).join("|") || "(?!)");
  return (text) => {
    const replaced = anyKey.replaceEach(text, () => toText(dictionary.get(anyKey.group(text, 0) as string)));
    return replaced === text ? undefined : replaced;
  };
}

/** The dictionary, which follows its file between `start` and `stop`. */
function openDictionary(options: Options, scope: Scope): { lookUp: LookUp; start(): void; stop(): void } {
  const { dictionary_path: path, refresh_interval: refreshSeconds } = options;
  const { clock, disk, log } = scope.surroundings.services;
  let entries = new Map(options.dictionary);
  let lookUp = compileLookUp(entries, options, scope);
  let loadedVersion: string | undefined;
  const load = (file: string): void => {
    const stat = disk.stat(scope.locate(file));
    const version = `${stat?.inode} ${stat?.modifiedMs} ${stat?.sizeBytes}`;
    if (version === loadedVersion) return;
    const kept = options.refresh_behaviour === "merge" ? entries : [];
    const next = new Map([...kept, ...parseDictionary(file, scope.readFile(file).toString())]);
    [entries, lookUp, loadedVersion] = [next, compileLookUp(next, options, scope), version];
  };
  const refresh = (): void => {
    try {
      load(path as string);
    } catch (error) {
      log.warn(`translate keeps its old dictionary: ${errorMessage(error)}`);
    }
  };
  if (path && entries.size > 0) throw new Error("expected either dictionary or dictionary_path");
  if (path) load(path);
  if (path) scope.markVolatile();
  let cancel: Cancel | undefined;
  return {
    lookUp: (text) => lookUp(text),
    start() {
      if (path && refreshSeconds > 0) cancel = every(clock, refreshSeconds * 1000, refresh);
    },
    stop: () => cancel?.(),
  };
}

export const filter = defineFilter(OPTIONS, (options, scope, succeed) => {
  const sourceName = options.source ?? options.field;
  if (sourceName === undefined) throw new Error("source is required");
  const targetName = options.target ?? options.destination ?? (scope.usesEcs ? sourceName : "translation");
  const [source, target] = [scope.reads(sourceName), scope.edits(targetName)];
  const overrides = options.override ?? (scope.usesEcs && targetName === sourceName);
  const list = options.iterate_on === undefined ? undefined : scope.edits(options.iterate_on);
  const fallback = options.fallback === undefined ? undefined : scope.template(options.fallback);
  const { lookUp, start, stop } = openDictionary(options, scope);

  const translated = (value: Value | undefined, event: Event): Value | undefined => {
    if (value === undefined) return undefined;
    const found = lookUp(toText(Array.isArray(value) ? value[0] : value));
    return isNil(found) ? fallback?.(event) : cloneValue(found);
  };
  const translateMaps = (event: Event, path: FieldPath): boolean => {
    const results = asList(event.edit(path))
      .filter(isFields)
      .map((item) => {
        const result =
          overrides || getAt(item, target) === undefined ? translated(getAt(item, source), event) : undefined;
        return result !== undefined && putAt(item, target, result);
      });
    return results.includes(true);
  };
  const translateField = (event: Event): boolean => {
    const value = event.get(source);
    if (value === undefined || (!overrides && event.has(target))) return false;
    const results = (list ? asList(value) : [value]).map((item) => translated(item, event) ?? null);
    const hasAny = results.some((result) => result !== null);
    if (hasAny) setField(event, target, list ? results : (results[0] as Value));
    return hasAny || source.text === target.text;
  };
  return {
    start,
    stop,
    run(event) {
      const isDone = list && list.text !== source.text ? translateMaps(event, list) : translateField(event);
      return isDone ? succeed(event) : undefined;
    },
  };
});
