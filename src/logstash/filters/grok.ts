import { z } from "zod";
import { ignored } from "../../config/schemas.ts";
import type { Event } from "../../event/event.ts";
import type { FieldPath } from "../../event/field-path.ts";
import type { Value } from "../../text/json.ts";
import { filesAt } from "../files.ts";
import { defineFilter } from "../filter.ts";
import { PatternLibrary } from "../grok/library.ts";
import { flag, matchLimitMs, textHash, texts, textsHash } from "../options.ts";
import { addToField, setField, within } from "../references.ts";
import type { RubyRegex } from "../regex/ruby-regex.ts";
import { MatchLimitError } from "../regex/time-limit.ts";
import { isNil, toFloat, toInteger, toText } from "../ruby-values.ts";

const CONVERSIONS = new Map<string | undefined, (text: string) => Value>([
  ["int", toInteger],
  ["float", toFloat],
]);

interface Capture {
  readonly group: number;
  readonly path: FieldPath;
  readonly convert: ((text: string) => Value) | undefined;
  readonly overwrites: boolean;
}

interface Pattern {
  readonly regex: RubyRegex;
  readonly captures: readonly Capture[];
}

/** Text that is already there becomes a list. A number or a map that is there stays. */
function store(event: Event, { path, overwrites }: Capture, value: Value): void {
  if (event.putNew(path, value)) return;
  const present = overwrites ? undefined : event.get(path);
  if (isNil(present)) setField(event, path, value);
  else if (typeof present === "string" || Array.isArray(present)) addToField(event, path, value);
}

export const filter = defineFilter(
  {
    match: textsHash,
    break_on_match: flag(true),
    keep_empty_captures: flag(false),
    named_captures_only: flag(true),
    overwrite: texts(),
    pattern_definitions: textHash,
    patterns_dir: texts(),
    patterns_files_glob: z.string().default("*"),
    target: z.string().optional(),
    tag_on_failure: texts("_grokparsefailure"),
    tag_on_timeout: z.string().default("_groktimeout"),
    timeout_millis: matchLimitMs,
    timeout_scope: ignored("the time limit is always for the whole event"),
  },
  (options, scope, succeed) => {
    if (options.match.length === 0) scope.notice("there is no match, so every event is tagged as failed");
    if (options.timeout_millis) scope.limitTo(options.timeout_millis);
    const library = new PatternLibrary(scope.usesEcs);
    for (const folder of options.patterns_dir) {
      const files = filesAt(scope.surroundings.services.disk, scope.locate(folder), options.patterns_files_glob);
      if (files.length === 0) scope.notice(`patterns_dir: there are no files at ${scope.locate(folder)}`);
      for (const file of files) library.defineFromFile(scope.readFile(file).toString());
    }
    for (const [name, pattern] of options.pattern_definitions) library.define(name, pattern);
    const target = options.target ? scope.path(options.target) : undefined;
    const overwritten = options.overwrite.map((name) => scope.path(name).text);

    const compile = (written: string): Pattern => {
      const regex = scope.regex(library.expand(written, !options.named_captures_only), "m");
      const captures = regex.names.flatMap((name, index): Capture[] => {
        const [field, type] = name.split(":");
        if (!field) return [];
        const path = scope.edits(within(target, scope.path(field)));
        const overwrites = overwritten.includes(path.text) || overwritten.includes(scope.path(field).text);
        return [{ group: index + 1, path, convert: CONVERSIONS.get(type), overwrites }];
      });
      return { regex, captures };
    };
    const sources = [...Map.groupBy(options.match, ([field]) => field)].map(([field, repeats]) => ({
      path: scope.reads(field),
      patterns: repeats.flatMap(([, written]) => written.map(compile)),
    }));
    const { break_on_match: stopsAtFirst, keep_empty_captures: keepsEmpty } = options;
    const fail = scope.failure(options.tag_on_failure);

    const matchText = (event: Event, patterns: readonly Pattern[], text: string): boolean => {
      let hasMatched = false;
      for (const { regex, captures } of patterns) {
        if (!regex.find(text)) continue;
        for (const capture of captures) {
          const found = regex.group(text, capture.group);
          if (found !== undefined && capture.convert) store(event, capture, capture.convert(found));
          else if (found || keepsEmpty) store(event, capture, found ?? null);
        }
        if (stopsAtFirst) return true;
        hasMatched = true;
      }
      return hasMatched;
    };
    return {
      errorTags: (error) => (error instanceof MatchLimitError ? [options.tag_on_timeout] : options.tag_on_failure),
      run(event) {
        let hasMatched = false;
        for (const { path, patterns } of sources) {
          const value = event.get(path);
          if (Array.isArray(value)) {
            for (const item of value) hasMatched = matchText(event, patterns, toText(item)) || hasMatched;
          } else if (!isNil(value)) {
            hasMatched = matchText(event, patterns, toText(value)) || hasMatched;
          }
          if (hasMatched && stopsAtFirst) break;
        }
        return hasMatched ? succeed(event) : fail(event, "no pattern matched");
      },
    };
  },
);
