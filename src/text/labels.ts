import { type Fields, getKey, isFields, setKey } from "./json.ts";

export type Labels = Record<string, string>;

const MAX_NESTING = 32;

export function dedotted(key: string): string {
  return key.replaceAll(".", "_");
}

/** Where both `a` and `a.b` are set, the first becomes `a.value`, as in Filebeat. */
function putNested(fields: Fields, segments: readonly string[], value: string): void {
  const [key = "", ...rest] = segments;
  const present = getKey(fields, key);
  if (isFields(present)) {
    putNested(present, rest.length > 0 ? rest : ["value"], value);
  } else if (rest.length === 0) {
    setKey(fields, key, value);
  } else {
    const inner: Fields = present === undefined ? {} : { value: present };
    setKey(fields, key, inner);
    putNested(inner, rest, value);
  }
}

/** Labels as an event carries them: dots become underscores, or else levels. Undefined if there are none. */
export function labelFields(labels: Labels, dedot: boolean): Fields | undefined {
  const fields: Fields = {};
  for (const [key, value] of Object.entries(labels)) {
    const segments = key.split(".");
    putNested(fields, dedot || segments.length > MAX_NESTING ? [dedotted(key)] : segments, value);
  }
  return Object.keys(fields).length > 0 ? fields : undefined;
}

/** The labels that `wants` picks. It takes what a server sent, and passes over what is not text. */
export function pickLabels(labels: unknown, wants: (key: string) => boolean = () => true): Labels {
  const entries = Object.entries(isFields(labels) ? labels : {});
  return Object.fromEntries(entries.filter(([key, value]) => typeof value === "string" && wants(key))) as Labels;
}

/** Without the members that are unset or empty. */
export function compact(members: Record<string, Fields[string] | undefined>): Fields {
  const isSet = (value: unknown): boolean =>
    isFields(value) ? Object.keys(value).length > 0 : value !== undefined && value !== null && value !== "";
  return Object.fromEntries(Object.entries(members).filter(([, value]) => isSet(value))) as Fields;
}
