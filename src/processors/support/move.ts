import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { Failure } from "../../plugin/processor.ts";
import { MAX_JSON_DEPTH } from "../../text/json.ts";
import { putOrFail } from "./steps.ts";

/** Moves a field that is there, or leaves it where it is. It is taken out first, so that `a` can become `a.b`. */
export function moveField(event: Event, from: FieldPath, to: FieldPath): Failure | undefined {
  const value = event.take(from);
  if (value === undefined) return new Failure(`could not delete key: ${from.text}`);
  const failure = putOrFail(event, to, value);
  if (failure) event.put(from, value);
  return failure;
}

/** A path whose name comes from an event. Throws if it would nest without bound. */
export function pathFromData(name: string): FieldPath {
  if (name.split(".", MAX_JSON_DEPTH + 1).length > MAX_JSON_DEPTH) {
    throw new Error(`a field name nests deeper than ${MAX_JSON_DEPTH} levels`);
  }
  return FieldPath.dotted(name);
}
