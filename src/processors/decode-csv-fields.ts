import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { leavesOf } from "../rules/leaves.ts";
import { parseCsvRecord } from "../text/csv.ts";
import { failureFlags, fieldName, inSteps, taken, textStep } from "./support/steps.ts";

const schema = z.object({
  fields: section,
  separator: z
    .string()
    .regex(/^[^"\r\n]$/u, "expected one character that is not a quote or a line break")
    .default(","),
  trim_leading_space: z.boolean().default(false),
  overwrite_keys: z.boolean().default(false),
  ...failureFlags,
});

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { separator, trim_leading_space: trimLeadingSpace } = options;
  const dialect = { separator, trimLeadingSpace, quote: '"', lazyQuotes: true };
  const steps = leavesOf(options.fields).map(([name, target]) => {
    const [from, to] = [FieldPath.dotted(name), target.parse(fieldName)];
    return textStep({ from, to }, options.ignore_missing, (text, event) => {
      const record = text.replace(/^[\r\n]+/, "");
      const cells = record === "" ? undefined : parseCsvRecord(record, dialect);
      if (!cells) return new Failure(`field ${name} holds no CSV record`);
      if (name !== to.text && !options.overwrite_keys && event.has(to)) return taken(to);
      return cells.map((cell) => cell ?? "");
    });
  });
  if (steps.length === 0) options.fields.fail("must not be empty");
  return inSteps("decode_csv_fields", steps, options.fail_on_error);
}
