import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { leavesOf } from "../rules/leaves.ts";
import { cloneValue, type Value } from "../text/json.ts";
import { checkpoint, failureFlags, fieldName, missing, putOrFail, taken } from "./support/steps.ts";

const schema = z.object({
  field: fieldName,
  mappings: section,
  omit_empty: z.boolean().default(false),
  overwrite_keys: z.boolean().default(false),
  ...failureFlags,
});

function isEmpty(value: Value): boolean {
  return value === null || value === "" || (typeof value === "object" && Object.keys(value).length === 0);
}

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { field, fail_on_error: failOnError } = options;
  const mappings = leavesOf(options.mappings)
    .map(([name, index]) => ({ to: FieldPath.dotted(name), index: index.parse(z.number().int().min(0)) }))
    .sort((a, b) => a.index - b.index);
  if (mappings.length === 0) options.mappings.fail("must not be empty");
  const writes = mappings.map(({ to }) => to);
  return {
    name: "extract_array",
    access: { reads: [field], writes },
    run(event) {
      const list = event.get(field);
      if (list === undefined) return options.ignore_missing ? undefined : missing(field);
      if (!Array.isArray(list)) return failOnError ? new Failure(`field ${field.text} is not a list`) : undefined;
      const undo = failOnError ? checkpoint(event, writes) : undefined;
      for (const { to, index } of mappings) {
        const item = list[index];
        let failure: Failure | undefined;
        if (item === undefined) failure = new Failure(`field ${field.text} has no item ${index}`);
        else if (options.omit_empty && isEmpty(item)) continue;
        else failure = !options.overwrite_keys && event.has(to) ? taken(to) : putOrFail(event, to, cloneValue(item));
        if (failure && undo) {
          undo();
          return failure;
        }
      }
      return undefined;
    },
  };
}
