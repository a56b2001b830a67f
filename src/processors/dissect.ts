import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled } from "../config/schemas.ts";
import type { Event, FieldSet } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor, unionOfFields } from "../plugin/processor.ts";
import { compileDissector } from "../text/dissect.ts";
import { isFields } from "../text/json.ts";
import { type Conversion, conversionTo } from "./support/conversions.ts";
import { pathFromData } from "./support/move.ts";
import { fieldName, LOG_FLAGS, missing, notText } from "./support/steps.ts";

const schema = z.object({
  tokenizer: z.string(),
  field: fieldName.prefault("message"),
  target_prefix: z.string().default("dissect"),
  ignore_failure: z.boolean().default(false),
  overwrite_keys: z.boolean().default(false),
  trim_values: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["none", "left", "right", "all", "both"]))
    .default("none"),
  trim_chars: z.string().default(" "),
});

interface Target {
  readonly path: FieldPath;
  readonly parents: readonly FieldPath[];
  readonly convert: Conversion | undefined;
}

function trimmer(sides: string, characters: string): ((text: string) => string) | undefined {
  if (sides === "none") return undefined;
  return (text) => {
    let [start, end] = [0, text.length];
    if (sides !== "right") while (start < end && characters.includes(text[start] as string)) start++;
    if (sides !== "left") while (start < end && characters.includes(text[end - 1] as string)) end--;
    return text.slice(start, end);
  };
}

function targetOf(name: string, type?: string): Target {
  const path = pathFromData(name);
  const parents = path.segments.slice(1).map((_, depth) => FieldPath.exact(path.segments.slice(0, depth + 1)));
  return { path, parents, convert: type === undefined ? undefined : conversionTo(type) };
}

/** Whether the field is there, or something other than a map is on the way to it. */
function isOccupied(event: Event, { path, parents }: Target): boolean {
  if (!event.hasKey(path.root)) return event.hasKey(path.text) || path.root === "@timestamp";
  if (event.has(path)) return true;
  for (const parent of parents) {
    // Asking for all of `log` would make the event copy it.
    const value = parent.text === "log" && !Object.hasOwn(event.own, "log") ? {} : event.get(parent);
    if (!isFields(value)) return value !== undefined;
  }
  return false;
}

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { field, target_prefix: root } = options;
  const prefix = root === "" ? "" : `${root}.`;
  const compile = compiled((pattern) => {
    const dissector = compileDissector(pattern, trimmer(options.trim_values, options.trim_chars));
    const targets = new Map(dissector.keys.map((key) => [key, targetOf(prefix + key, dissector.types.get(key))]));
    return { dissector, targets };
  });
  const { dissector, targets } = settings.parse(z.object({ tokenizer: compile }), "part").tokenizer;
  const unforeseen: FieldSet = dissector.hasIndirectKeys ? "all" : [];
  const mismatch = options.ignore_failure ? undefined : new Failure(`field ${field.text} does not match the tokenizer`);
  const targetFor = (key: string): Target => targets.get(key) ?? targetOf(prefix + key);
  return {
    name: "dissect",
    access: {
      reads: [field],
      writes: unionOfFields([[LOG_FLAGS], [...targets.values()].map(({ path }) => path), unforeseen]),
    },
    run(event) {
      const text = event.get(field);
      if (typeof text !== "string") return text === undefined ? missing(field) : notText(field);
      const pieces = dissector.dissect(text);
      if (!pieces) {
        event.flag("dissect_parsing_error");
        return mismatch;
      }
      for (const key of options.overwrite_keys ? [] : pieces.keys()) {
        if (isOccupied(event, targetFor(key))) return new Failure(`cannot override existing key with ${prefix}${key}`);
      }
      for (const [key, piece] of pieces) {
        const { path, convert } = targetFor(key);
        event.put(path, convert?.(piece) ?? piece);
      }
      return undefined;
    },
  };
}
