import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { parseIso8601 } from "../text/joda-parse.ts";
import { MAX_JSON_DEPTH, type Value } from "../text/json.ts";
import { asList, isNil } from "./ruby-values.ts";

const REFERENCE = /^[^[\]]*(?:\[[^[\]]+\])+$/;

export const TAGS = FieldPath.exact(["tags"]);

/** `a`, `[a][b]` or the old `a[b]`. Anything else, such as a key from an event with a stray bracket, is one name. */
export function parseReference(text: string): FieldPath {
  const segments = text.endsWith("]") && REFERENCE.test(text) ? text.match(/[^[\]]+/g) : undefined;
  return FieldPath.exact(segments && segments.length < MAX_JSON_DEPTH ? segments : [text]);
}

/** `inner` below `outer`, if there is one. */
export function within(outer: FieldPath | undefined, inner: FieldPath): FieldPath {
  return outer ? FieldPath.exact([...outer.segments, ...inner.segments]) : inner;
}

/** Takes over `value`. Throws if the field cannot hold it. */
export function setField(event: Event, path: FieldPath, value: Value): void {
  if (event.put(path, value)) return;
  if (path.text !== "@timestamp") throw new Error(`cannot set ${path.text}, since something else is in the way`);
  const timestampMs = typeof value === "string" ? parseIso8601(value) : undefined;
  if (timestampMs === undefined) throw new Error("@timestamp can only be set to a time");
  event.timestampMs = timestampMs;
}

/** Sets a field, or turns what is there into a list and adds to that. */
export function addToField(event: Event, path: FieldPath, value: Value): void {
  const present = event.get(path);
  setField(event, path, isNil(present) ? value : [...asList(event.edit(path)), value]);
}

/** Adds the tags that are not yet there. */
export function addTags(event: Event, tags: readonly string[]): void {
  for (const tag of tags) {
    if (!asList(event.get(TAGS)).includes(tag)) event.put(TAGS, [...asList(event.edit(TAGS)), tag]);
  }
}
