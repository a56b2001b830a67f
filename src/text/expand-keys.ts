import { type Fields, getKey, isFields, MAX_JSON_DEPTH, setKey, type Value } from "./json.ts";

function expandInto(target: Fields, source: Fields, depth: number): string | undefined {
  for (const key of Object.keys(source)) {
    const value = source[key] as Value;
    const segments = key.split(".", MAX_JSON_DEPTH + 1);
    if (depth + segments.length > MAX_JSON_DEPTH) return `cannot expand keys deeper than ${MAX_JSON_DEPTH} levels`;
    let holder = target;
    for (const [index, segment] of segments.entries()) {
      const present = getKey(holder, segment);
      const needsMap = index < segments.length - 1 || isFields(value);
      if (present !== undefined && !(needsMap && isFields(present))) return `cannot expand "${key}": conflicting key`;
      const child = present ?? (needsMap ? {} : value);
      setKey(holder, segment, child);
      holder = child as Fields;
    }
    const problem = isFields(value) ? expandInto(holder, value, depth + segments.length) : undefined;
    if (problem !== undefined) return problem;
  }
  return undefined;
}

/** `{"a.b": 1}` as `{a: {b: 1}}`, at every level outside lists; or why that cannot be. `fields` is left as it is. */
export function expandKeys(fields: Fields): Fields | string {
  const expanded: Fields = {};
  return expandInto(expanded, fields, 0) ?? expanded;
}
