import { parse as parseYaml } from "yaml";
import { parseCsvRecord } from "../text/csv.ts";
import { isFields, parseJson, type Value } from "../text/json.ts";
import type { Pairs } from "./options.ts";

/** Reads translate's `dictionary_path`, by the ending of its name. */
export function parseDictionary(path: string, text: string): Pairs<Value> {
  if (path.endsWith(".csv")) {
    return text.split(/\r?\n/).flatMap((line, index) => {
      const cells = parseCsvRecord(line, { separator: ",", quote: '"' });
      if (!cells) throw new Error(`${path}:${index + 1}: not a CSV record`);
      return line === "" ? [] : [[cells[0] ?? "", cells[1] ?? null] as const];
    });
  }
  if (!/\.(json|ya?ml)$/.test(path)) throw new Error(`${path}: expected a .yml, .yaml, .json or .csv file`);
  const entries = path.endsWith(".json") ? parseJson(text) : (parseYaml(text, { uniqueKeys: false }) ?? {});
  if (!isFields(entries)) throw new Error(`${path}: expected a map of keys to values`);
  return Object.entries(entries);
}
