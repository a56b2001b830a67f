import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled } from "../config/schemas.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { cloneValue, type Value } from "../text/json.ts";
import { conversionTo } from "./support/conversions.ts";
import { checkpoint, failureFlags, fromTo, missing, putOrFail } from "./support/steps.ts";

const namedConversion = compiled((name) => ({ name, convert: conversionTo(name) }));
const rule = fromTo
  .extend({ type: namedConversion.optional() })
  .refine(({ to, type }) => to !== undefined || type !== undefined, "expected a to or a type");

const schema = z.object({
  fields: z.array(rule).min(1),
  mode: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["copy", "rename"]))
    .default("copy"),
  ...failureFlags,
});

export function create(settings: ConfigNode): Processor {
  const { fields: rules, mode, ignore_missing: ignoreMissing, fail_on_error: failOnError } = settings.parse(schema);
  const writes = rules.flatMap(({ from, to }) => (to ? [from, to] : [from]));
  const mayUndo = failOnError && rules.length > 1 && rules.some(({ to }) => to);
  return {
    name: "convert",
    access: { reads: rules.filter(({ type }) => type).map(({ from }) => from), writes },
    run(event) {
      // Every value is read before any is written.
      const results: (Value | undefined)[] = [];
      for (const { from, type } of rules) {
        const value = event.get(from);
        const result = value === undefined ? undefined : type ? type.convert(value) : cloneValue(value);
        if (result === undefined && failOnError) {
          if (value !== undefined) return new Failure(`field ${from.text} cannot be converted to ${type?.name}`);
          if (!ignoreMissing) return missing(from);
        }
        results.push(result);
      }
      const undo = mayUndo ? checkpoint(event, writes) : undefined;
      for (const [index, { from, to = from }] of rules.entries()) {
        const result = results[index];
        if (result === undefined) continue;
        const failure = putOrFail(event, to, result);
        if (failure && failOnError) {
          undo?.();
          return failure;
        }
        if (!failure && mode === "rename" && to.text !== from.text) event.remove(from);
      }
      return undefined;
    },
  };
}
