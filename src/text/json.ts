/** A JSON value. Integers beyond 2^53 are bigints, so that they keep their digits. */
export type Value = string | number | bigint | boolean | null | Value[] | Fields;
export interface Fields {
  [key: string]: Value;
}

/** Deeper input is refused, so that nothing that walks a value can run out of stack. */
export const MAX_JSON_DEPTH = 200;

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Reads a key as data: `constructor` and `__proto__` are absent unless they were set. */
export function getKey(fields: Fields, key: string): Value | undefined {
  return Object.hasOwn(fields, key) ? fields[key] : undefined;
}

/** Writes a key as data, even `__proto__`. */
export function setKey(fields: Fields, key: string, value: Value): void {
  if (key === "__proto__") {
    Object.defineProperty(fields, key, { value, enumerable: true, writable: true, configurable: true });
  } else {
    fields[key] = value;
  }
}

export function cloneValue<T extends Value>(value: T): T {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(cloneValue) as T;
  const copy: Fields = {};
  for (const key of Object.keys(value)) setKey(copy, key, cloneValue(value[key] as Value));
  return copy as T;
}

/** Merges a copy of `source` into `target`, map by map. Without `overwrite`, what `target` has stays. */
export function mergeFields(target: Fields, source: Fields, overwrite: boolean): void {
  for (const key of Object.keys(source)) {
    const value = source[key] as Value;
    const present = getKey(target, key);
    if (isFields(present) && isFields(value)) mergeFields(present, value, overwrite);
    else if (overwrite || present === undefined) setKey(target, key, cloneValue(value));
  }
}

/** `{a: {b: 1}}` as `[["a.b", 1]]`. Lists are leaves. */
export function flattenFields(fields: Fields, prefix = ""): [string, Value][] {
  return Object.entries(fields).flatMap(([key, value]): [string, Value][] =>
    isFields(value) ? flattenFields(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

/** Whether a parsed value holds a number that may have been rounded. Throws if it nests too deep. */
function hasInexactNumber(value: Value, levelsLeft: number): boolean {
  if (typeof value === "number") return value > Number.MAX_SAFE_INTEGER || value < Number.MIN_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return false;
  if (levelsLeft === 0) throw new SyntaxError(`JSON nests deeper than ${MAX_JSON_DEPTH} levels`);
  let found = false;
  if (Array.isArray(value)) {
    for (const item of value) found = hasInexactNumber(item, levelsLeft - 1) || found;
  } else {
    for (const key in value) found = hasInexactNumber(value[key] as Value, levelsLeft - 1) || found;
  }
  return found;
}

function reviveExactly(_key: string, value: unknown, context?: { source?: string }): unknown {
  if (typeof value !== "number" || Number.isSafeInteger(value) || context?.source === undefined) return value;
  if (/^-?\d+$/.test(context.source)) return BigInt(context.source);
  // Out of a double's range, such as 1e999: the text is all that can be kept.
  return Number.isFinite(value) ? value : context.source;
}

/** JSON.parse that keeps large integers whole and bounds nesting. Throws a SyntaxError. */
export function parseJson(text: string, maxDepth: number = MAX_JSON_DEPTH): Value {
  const value = JSON.parse(text) as Value;
  return hasInexactNumber(value, maxDepth) ? (JSON.parse(text, reviveExactly) as Value) : value;
}

const rawJson = (JSON as unknown as { rawJSON(text: string): unknown }).rawJSON;

/** JSON.stringify that writes bigints as numbers. */
export function stringifyJson(value: Value, indent?: number): string {
  try {
    return JSON.stringify(value, undefined, indent);
  } catch {
    return JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? rawJson(String(item)) : item), indent);
  }
}
