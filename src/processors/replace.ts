import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { pattern } from "../config/pattern-schema.ts";
import type { Processor } from "../plugin/processor.ts";
import { failureFlags, fieldName, inSteps, textStep } from "./support/steps.ts";

const schema = z.object({
  fields: z.array(z.object({ field: fieldName, pattern, replacement: z.string().default("") })),
  ...failureFlags,
});

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const steps = options.fields.map((rule) =>
    textStep({ from: rule.field }, options.ignore_missing, (text) => rule.pattern.replaceAll(text, rule.replacement)),
  );
  return inSteps("replace", steps, options.fail_on_error, "Failed to replace fields in processor: ");
}
