import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { isFields } from "../text/json.ts";
import { pathFromData } from "./support/move.ts";
import { checkpoint, missing, optionalFieldName, putOrFail } from "./support/steps.ts";

const schema = z.object({
  from: optionalFieldName,
  to: z.string(),
  fields: z.array(z.string()).default([]),
  exclude: z.array(z.string()).default([]),
  ignore_missing: z.boolean().default(false),
});

export function create(settings: ConfigNode): Processor {
  const { from, to, fields, exclude, ignore_missing: ignoreMissing } = settings.parse(schema);
  const parents = from?.segments ?? [];
  const move = (event: Event): Failure | undefined => {
    const parent = from && event.get(from);
    if (from && parent === undefined) return ignoreMissing ? undefined : missing(from);
    if (from && !isFields(parent)) return new Failure(`field ${from.text} is not a map`);
    const present = isFields(parent) ? Object.keys(parent) : event.keys().filter((key) => key !== "@metadata");
    // All are taken out before any is put, since a target may lie under another source.
    const moving = (fields.length > 0 ? fields : present)
      .filter((key) => !exclude.includes(key))
      .map((key) => {
        const source =
          fields.length > 0 ? FieldPath.dotted([...parents, key].join(".")) : FieldPath.exact([...parents, key]);
        return { source, target: pathFromData(to + key) };
      })
      .map((pair) => ({ ...pair, value: event.take(pair.source) }));
    for (const { source, target, value } of moving) {
      if (value === undefined && ignoreMissing) continue;
      const failure = value === undefined ? missing(source) : putOrFail(event, target, value);
      if (failure) return failure;
    }
    return undefined;
  };
  return {
    name: "move_fields",
    access: { reads: [], writes: "all" },
    run(event) {
      const undo = checkpoint(event, "all");
      const failure = move(event);
      if (failure) undo();
      return failure;
    },
  };
}
