import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { Failure, type Processor } from "../../plugin/processor.ts";
import { isFields } from "../../text/json.ts";
import { moveField } from "./move.ts";
import { failureFlags, fieldName, inSteps, missing, step, textStep } from "./steps.ts";

const schema = z.object({
  fields: z.array(fieldName).default([]),
  values: z.array(fieldName).default([]),
  alter_full_field: z.boolean().default(true),
  ...failureFlags,
});

/** The path's keys as the event spells them. Undefined if it is not there in any case. */
function spelling(event: Event, path: FieldPath): string[] | Failure | undefined {
  const found: string[] = [];
  for (const segment of path.segments) {
    const holder = found.length === 0 ? undefined : event.get(FieldPath.exact(found));
    const keys = found.length === 0 ? event.keys() : Object.keys(isFields(holder) ? holder : {});
    const [match, rival] = keys.filter((key) => key.toLowerCase() === segment.toLowerCase());
    if (match === undefined) return undefined;
    if (rival !== undefined) return new Failure(`multiple keys match ${path.text}: key collision`);
    found.push(match);
  }
  return found;
}

/** `lowercase` and `uppercase`: `fields` names keys to change, and `values` names fields whose text changes. */
export function recasingProcessor(name: string, settings: ConfigNode, recase: (text: string) => string): Processor {
  const options = settings.parse(schema);
  if (options.fields.length + options.values.length === 0) settings.fail("expected fields or values");
  const changeKeys = (path: FieldPath): Processor =>
    step([], "all", (event) => {
      const keys = spelling(event, path);
      if (!Array.isArray(keys)) return keys ?? (options.ignore_missing ? undefined : missing(path));
      for (let depth = keys.length - 1; depth >= (options.alter_full_field ? 0 : keys.length - 1); depth--) {
        const [parents, key] = [keys.slice(0, depth), keys[depth] as string];
        if (recase(key) === key) continue;
        moveField(event, FieldPath.exact([...parents, key]), FieldPath.exact([...parents, recase(key)]));
      }
      return undefined;
    });
  const steps = [
    ...options.fields.filter((path) => !/^(@timestamp|@metadata|type)$/i.test(path.root)).map(changeKeys),
    ...options.values.map((from) => textStep({ from }, options.ignore_missing, recase)),
  ];
  return inSteps(name, steps, options.fail_on_error, "");
}
