import { type Fields, getKey, isFields, setKey, type Value } from "../text/json.ts";

/** A field's address, compiled once. */
export class FieldPath {
  readonly text: string;
  readonly segments: readonly string[];
  readonly root: string;
  /** For each depth, the rest of the path as one key, which Filebeat tries first. Empty for exact paths. */
  readonly literalKeys: readonly string[];
  /** Whether the path is `log.offset` or a map that holds it. */
  readonly coversOffset: boolean;

  private constructor(segments: readonly string[], dotted: boolean) {
    this.text = segments.join(".");
    this.segments = segments;
    this.root = segments[0] ?? "";
    this.literalKeys = dotted ? segments.slice(0, -1).map((_, depth) => segments.slice(depth).join(".")) : [];
    this.coversOffset = this.root === "log" && (segments.length === 1 || segments[1] === "offset");
  }

  /** Filebeat's `a.b.c`, which also finds a key that has the dots in its name. */
  static dotted(text: string): FieldPath {
    return new FieldPath(text.split("."), true);
  }

  /** One key a level, as in Logstash's `[a][b.c][0]`. A number indexes a list, from its end if negative. */
  static exact(segments: readonly string[]): FieldPath {
    return new FieldPath(segments, false);
  }
}

type Holder = Fields | Value[];

function listIndex(list: Value[], key: string): number | undefined {
  if (!/^-?\d+$/.test(key)) return undefined;
  const index = key.startsWith("-") ? list.length + Number(key) : Number(key);
  return index >= 0 && index <= list.length ? index : undefined;
}

function child(holder: Holder, key: string): Value | undefined {
  return Array.isArray(holder) ? holder[listIndex(holder, key) ?? -1] : getKey(holder, key);
}

function setChild(holder: Holder, key: string, value: Value): boolean {
  if (!Array.isArray(holder)) {
    setKey(holder, key, value);
    return true;
  }
  const index = listIndex(holder, key);
  if (index !== undefined) holder[index] = value;
  return index !== undefined;
}

/** The key that the last `locate` ended on. It is kept here to spare an allocation per look-up. */
let leafKey = "";

function locate(fields: Fields, path: FieldPath, create: boolean): Holder | undefined {
  const { segments, literalKeys } = path;
  let holder: Holder = fields;
  for (let depth = 0; depth < segments.length - 1; depth++) {
    const literalKey = literalKeys[depth];
    if (literalKey !== undefined && Object.hasOwn(holder, literalKey)) {
      leafKey = literalKey;
      return holder;
    }
    const key = segments[depth] as string;
    let next = child(holder, key);
    if (next === undefined && create) {
      next = {};
      if (!setChild(holder, key, next)) return undefined;
    }
    if (!(isFields(next) || (literalKey === undefined && Array.isArray(next)))) return undefined;
    holder = next;
  }
  leafKey = segments[segments.length - 1] ?? "";
  return holder;
}

export function getAt(fields: Fields, path: FieldPath): Value | undefined {
  const holder = locate(fields, path, false);
  return holder && child(holder, leafKey);
}

/** False if something that is not a map is in the way. */
export function putAt(fields: Fields, path: FieldPath, value: Value): boolean {
  const holder = locate(fields, path, true);
  return holder !== undefined && setChild(holder, leafKey, value);
}

/** Returns what was there. */
export function removeAt(fields: Fields, path: FieldPath): Value | undefined {
  const holder = locate(fields, path, false);
  const value = holder && child(holder, leafKey);
  if (holder === undefined || value === undefined) return undefined;
  if (Array.isArray(holder)) holder.splice(listIndex(holder, leafKey) as number, 1);
  else delete holder[leafKey];
  return value;
}
