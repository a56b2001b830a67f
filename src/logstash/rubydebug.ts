import { type Fields, isFields, type Value } from "../text/json.ts";

const INDENT = "    ";

function show(value: Value, margin: string, isEvent = false): string {
  if (value === null) return "nil";
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object") return String(value);
  const [open, close] = isFields(value) ? "{}" : "[]";
  const rows = Object.entries(value).map(([key, item]) => ({
    label: isFields(value) ? JSON.stringify(key) : `[${key}]`,
    text: isEvent && key === "@timestamp" ? String(item) : show(item, margin + INDENT),
  }));
  if (rows.length === 0) return `${open}${close}`;
  const width = rows.reduce((widest, { label }) => Math.max(widest, label.length), 0);
  const lines = rows.map(
    ({ label, text }) => `${margin}${INDENT}${label.padStart(width)} ${isFields(value) ? "=> " : ""}${text}`,
  );
  return `${open}\n${lines.join(",\n")}\n${margin}${close}`;
}

/** An event as Logstash's `rubydebug` codec lays it out. */
export function rubydebug(fields: Fields): string {
  return show(fields, "", true);
}
