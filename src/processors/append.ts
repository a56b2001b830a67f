import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { cloneValue, stringifyJson, type Value } from "../text/json.ts";
import { failureFlags, fieldName, inSteps, missing, putOrFail, step } from "./support/steps.ts";

const schema = z.object({
  target_field: fieldName,
  fields: z.array(fieldName).default([]),
  values: z.array(z.unknown()).default([]),
  ignore_empty_values: z.boolean().default(false),
  allow_duplicate: z.boolean().default(true),
  ...failureFlags,
});

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { target_field: target, fields } = options;
  const sources = [target, ...fields];
  const append = step(sources, [target], (event) => {
    const absent = options.ignore_missing ? undefined : fields.find((path) => !event.has(path));
    if (absent) return missing(absent);
    const present = sources.map((path) => event.get(path)).filter((value) => value !== undefined);
    let items = ([] as Value[]).concat(...present, options.values as Value[]);
    if (options.ignore_empty_values) items = items.filter((item) => item !== "" && item !== null);
    if (!options.allow_duplicate) items = [...new Map(items.map((item) => [stringifyJson(item), item])).values()];
    return putOrFail(event, target, cloneValue(items));
  });
  return inSteps("append", [append], options.fail_on_error, "failed to append fields in append processor: ");
}
