import { z } from "zod";
import type { Event } from "../../event/event.ts";
import type { FieldPath } from "../../event/field-path.ts";
import { cloneValue, isFields, type Value } from "../../text/json.ts";
import { CONVERSIONS } from "../conversions.ts";
import { defineFilter } from "../filter.ts";
import { hashOf, keyOf, type Pairs, textHash, texts, textsHash } from "../options.ts";
import { setField } from "../references.ts";
import { asList, CASE_CHANGES, isNil, splitText, strip, toText } from "../ruby-values.ts";
import type { Scope } from "../scope.ts";

type Step = (event: Event) => void;
type Change = (value: Value, event: Event) => Value;

/** Changes a field that is there and not null. */
function changing(path: FieldPath, change: Change): Step {
  return (event) => {
    const value = event.get(path);
    if (isNil(value)) return;
    const changed = change(value, event);
    if (changed !== value) setField(event, path, cloneValue(changed));
  };
}

function eachItem(change: Change): Change {
  return (value, event) => (Array.isArray(value) ? value.map((item) => change(item, event)) : change(value, event));
}

function eachText(change: (text: string, event: Event) => Value): Change {
  return eachItem((value, event) => (typeof value === "string" ? change(value, event) : value));
}

function assignments(pairs: Pairs<string>, scope: Scope, applies: (present: Value | undefined) => boolean): Step[] {
  return pairs.map(([field, text]) => {
    const [path, template] = [scope.edits(field), scope.template(text)];
    return (event) => applies(event.get(path)) && setField(event, path, template(event));
  });
}

function renaming(oldName: string, newName: string, scope: Scope): Step {
  const [from, to] = [scope.namedField(oldName, false), scope.namedField(newName, false)];
  return (event) => {
    const [source, target] = [from(event), to(event)];
    const value = source.text === "@timestamp" ? event.get(source) : event.take(source);
    if (value === undefined) return;
    try {
      setField(event, target, value);
    } catch (error) {
      event.put(source, value);
      throw error;
    }
  };
}

function substitutions(triples: readonly string[], scope: Scope): Step[] {
  if (triples.length % 3 !== 0) throw new Error("gsub needs a field, a pattern and a replacement for each change");
  return Array.from({ length: triples.length / 3 }, (_, index) => {
    const [field, pattern, text] = triples.slice(3 * index) as [string, string, string];
    const [regex, replacement] = [scope.derived(pattern, (source) => scope.regex(source)), scope.template(text)];
    return changing(
      scope.edits(field),
      eachText((value, event) => regex(event).replaceAll(value, replacement(event))),
    );
  });
}

function splitting(separator: string): Change {
  return (value) => {
    if (typeof value !== "string") return value;
    const pieces = splitText(value, separator);
    while (pieces.at(-1) === "") pieces.pop();
    return pieces;
  };
}

function joining(separator: string): Change {
  const join = (value: Value): string => (Array.isArray(value) ? value.map(join).join(separator) : toText(value));
  return (value) => (Array.isArray(value) ? join(value) : value);
}

function merging(target: FieldPath, source: FieldPath): Step {
  return (event) => {
    const [present, added] = [event.get(target), event.get(source)];
    if (isFields(present) !== isFields(added)) return;
    const merged = isFields(present) ? { ...present, ...(added as object) } : [...asList(present), ...asList(added)];
    setField(event, target, cloneValue(merged));
  };
}

function copying(source: FieldPath, target: FieldPath): Step {
  return (event) => {
    const value = event.get(source);
    if (!isNil(value)) setField(event, target, cloneValue(value));
  };
}

export const filter = defineFilter(
  {
    coerce: textHash,
    rename: textHash,
    update: textHash,
    replace: textHash,
    convert: hashOf((node) => CONVERSIONS[node.parse(keyOf(CONVERSIONS))]),
    gsub: texts(),
    uppercase: texts(),
    capitalize: texts(),
    lowercase: texts(),
    strip: texts(),
    remove: texts(),
    split: textHash,
    join: textHash,
    merge: textsHash,
    copy: textHash,
    tag_on_failure: z.string().default("_mutate_error"),
  },
  (options, scope, succeed) => {
    const onTexts = (fields: readonly string[], change: (text: string) => string): Step[] =>
      fields.map((field) => changing(scope.edits(field), eachText(change)));
    // Logstash's order, whatever the written one.
    const steps: Step[] = [
      ...assignments(options.coerce, scope, (present) => present === null),
      ...options.rename.map(([oldName, newName]) => renaming(oldName, newName, scope)),
      ...assignments(options.update, scope, (present) => present !== undefined),
      ...assignments(options.replace, scope, () => true),
      ...options.convert.map(([field, convert]) =>
        changing(
          scope.edits(field),
          eachItem((value) => (value === null || isFields(value) ? value : convert(value))),
        ),
      ),
      ...substitutions(options.gsub, scope),
      ...onTexts(options.uppercase, CASE_CHANGES.uppercase),
      ...onTexts(options.capitalize, CASE_CHANGES.capitalize),
      ...onTexts(options.lowercase, CASE_CHANGES.lowercase),
      ...onTexts(options.strip, strip),
      ...options.remove.map((field) => scope.writes(field)).map((path) => (event: Event) => event.remove(path)),
      ...options.split.map(([field, separator]) => changing(scope.edits(field), splitting(separator))),
      ...options.join.map(([field, separator]) => changing(scope.edits(field), joining(separator))),
      ...options.merge.flatMap(([target, sources]) =>
        sources.map((from) => merging(scope.edits(target), scope.reads(from))),
      ),
      ...options.copy.map(([source, target]) => copying(scope.reads(source), scope.writes(target))),
    ];
    return {
      errorTags: () => [options.tag_on_failure],
      run(event) {
        for (const step of steps) step(event);
        return succeed(event);
      },
    };
  },
);
