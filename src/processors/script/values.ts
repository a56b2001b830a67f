import { type Fields, MAX_JSON_DEPTH, setKey, type Value } from "../../text/json.ts";

/** The prototypes of a script's own maps and lists. */
export interface Realm {
  readonly map: object;
  readonly list: object;
}

/** Makes our maps and lists the script's, in place, so that it can edit them but cannot reach our globals by them. */
export function adopt<T>(value: T, realm: Realm, seen: Set<unknown> = new Set()): T {
  if (typeof value !== "object" || value === null || seen.has(value)) return value;
  seen.add(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) Object.setPrototypeOf(value, realm.map);
  if (prototype === Array.prototype) Object.setPrototypeOf(value, realm.list);
  for (const member of Object.values(value)) adopt(member, realm, seen);
  return value;
}

/** Room for the deepest JSON that is decoded, under a target field. */
const MAX_DEPTH = 2 * MAX_JSON_DEPTH;

/** A copy of a script's value as plain data. A date becomes its text, and what JSON cannot hold becomes null. */
export function plainValue(value: unknown, depth = 0): Value {
  if (typeof value === "string" || typeof value === "boolean" || typeof value === "bigint") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  if (typeof value !== "object" || value === null) return null;
  if (depth > MAX_DEPTH) throw new Error(`a value refers to itself, or nests deeper than ${MAX_DEPTH} levels`);
  if (Array.isArray(value)) return Array.from(value, (item) => plainValue(item, depth + 1));
  const kind = Object.prototype.toString.call(value);
  if (kind === "[object Date]") return new Date(Date.prototype.getTime.call(value)).toJSON();
  if (kind === "[object String]" || kind === "[object Error]") return String(value);
  const fields: Fields = {};
  for (const [key, member] of Object.entries(value)) setKey(fields, key, plainValue(member, depth + 1));
  return fields;
}
