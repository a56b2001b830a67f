import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { isFields, type Value } from "../text/json.ts";
import { setField } from "./references.ts";
import type { Scope } from "./scope.ts";

function mapTexts(value: Value, change: (text: string) => string): Value {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapTexts(item, change));
  if (!isFields(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapTexts(item, change)]));
}

/** Changes every text in `fields`, or in the whole event, at any depth. The result says whether any text changed. */
export function changeTextsWithin(
  fields: readonly string[] | "all",
  scope: Scope,
  change: (text: string) => string,
): (event: Event) => boolean {
  if (fields === "all") scope.touchAll();
  const named = fields === "all" ? undefined : fields.map((field) => scope.edits(field));
  return (event) => {
    let changes = 0;
    const counted = (text: string): string => {
      const changed = change(text);
      if (changed !== text) changes++;
      return changed;
    };
    for (const path of named ?? event.keys().flatMap((key) => (key === "@metadata" ? [] : FieldPath.exact([key])))) {
      const earlier = changes;
      const changed = mapTexts(event.get(path) ?? null, counted);
      if (changes > earlier) setField(event, path, changed);
    }
    return changes > 0;
  };
}
