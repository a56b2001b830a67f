import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import type { Event } from "../../event/event.ts";
import type { FieldPath } from "../../event/field-path.ts";
import type { Failure, Processor } from "../../plugin/processor.ts";
import { failureFlags, fieldName, inSteps, missing, step, taken } from "./steps.ts";

const schema = z.object({ fields: z.array(z.object({ from: fieldName, to: fieldName })), ...failureFlags });

/** What `rename` and `copy_fields` share: `transfer` runs for each pair whose source is there and whose target is free. */
export function pairsProcessor(
  name: string,
  errorPrefix: string,
  settings: ConfigNode,
  transfer: (event: Event, from: FieldPath, to: FieldPath) => Failure | undefined,
): Processor {
  const { fields, ignore_missing: ignoreMissing, fail_on_error: failOnError } = settings.parse(schema);
  const steps = fields.map(({ from, to }) => {
    const whenMissing = ignoreMissing ? undefined : missing(from);
    return step([], [from, to], (event) => {
      if (event.has(to)) return taken(to);
      return event.has(from) ? transfer(event, from, to) : whenMissing;
    });
  });
  return inSteps(name, steps, failOnError, errorPrefix);
}
