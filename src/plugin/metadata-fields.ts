import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";

export const FILE_PATH: FieldPath = FieldPath.dotted("log.file.path");
export const TAGS: FieldPath = FieldPath.exact(["tags"]);

/** The path of the file that an event comes from, or "". */
export function filePathOf(event: Event): string {
  const path = event.get(FILE_PATH);
  return typeof path === "string" ? path : "";
}

export function rootPaths(...keys: string[]): FieldPath[] {
  return keys.map((key) => FieldPath.exact([key]));
}
