import { z } from "zod";
import type { Event, FieldSet } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { Failure, type Processor, unionOfAccess, unionOfFields } from "../../plugin/processor.ts";
import { runProcessor } from "../../plugin/run-processors.ts";
import { cloneValue, getKey, setKey, type Value } from "../../text/json.ts";

export const ERROR_MESSAGE = FieldPath.dotted("error.message");
export const LOG_FLAGS = FieldPath.dotted("log.flags");

export const fieldName = z.string().min(1).transform(FieldPath.dotted);
/** A name that may be left out or empty. */
export const optionalFieldName = z
  .string()
  .transform((name) => (name === "" ? undefined : FieldPath.dotted(name)))
  .optional();
export const fromTo = z.object({ from: fieldName, to: optionalFieldName });

export const failureFlags = { ignore_missing: z.boolean().default(false), fail_on_error: z.boolean().default(true) };

export function missing(path: FieldPath): Failure {
  return new Failure(`could not fetch value for key: ${path.text}, Error: key not found`);
}

export function notText(path: FieldPath): Failure {
  return new Failure(`field ${path.text} is not a string`);
}

export function taken(path: FieldPath): Failure {
  return new Failure(`target field ${path.text} already exists, drop or rename this field first`);
}

export function putOrFail(event: Event, path: FieldPath, value: Value): Failure | undefined {
  if (event.put(path, value)) return undefined;
  const cause = path.root === "@timestamp" ? "it is not an RFC 3339 time" : "a value that is not a map is in the way";
  return new Failure(`could not put value into ${path.text}: ${cause}`);
}

/** Notes how the event stands, and gives a function that undoes any later change to `fields`. */
export function checkpoint(event: Event, fields: FieldSet): () => void {
  const { constants, offset, timestampMs } = event;
  const own = fields === "all" ? cloneValue(event.own) : { ...event.own };
  for (const path of fields === "all" ? [] : fields) {
    const value = getKey(own, path.root);
    if (typeof value === "object" && value === event.own[path.root]) setKey(own, path.root, cloneValue(value));
  }
  return () => void Object.assign(event, { constants, offset, timestampMs, own });
}

/**
 * One field's share of a processor's work. It changes nothing if it fails. Being a processor itself, it runs
 * once per source when its own fields are constant, even if the other steps' fields are not.
 */
export function step(reads: FieldSet, writes: FieldSet, run: (event: Event) => Failure | undefined): Processor {
  return { name: "step", access: { reads, writes }, run };
}

/** A step that writes what `change` makes of the text in `from`. */
export function textStep(
  { from, to = from }: { from: FieldPath; to?: FieldPath | undefined },
  ignoreMissing: boolean,
  change: (text: string, event: Event) => Value | Failure,
): Processor {
  const whenMissing = ignoreMissing ? undefined : missing(from);
  return step([from], [to], (event) => {
    const text = event.get(from);
    if (text === undefined) return whenMissing;
    const result = typeof text === "string" ? change(text, event) : notText(from);
    return result instanceof Failure ? result : putOrFail(event, to, result);
  });
}

/**
 * Runs steps in order. With `failOnError`, the first failure undoes them all, and is written to `error.message`
 * if there is an `errorPrefix`. Without it, a failed step is passed over.
 */
export function inSteps(
  name: string,
  steps: readonly Processor[],
  failOnError: boolean,
  errorPrefix?: string,
): Processor {
  const { reads, writes } = unionOfAccess(steps.map((part) => part.access));
  const mayUndo = failOnError && steps.length > 1;
  const reports = failOnError && errorPrefix !== undefined;
  return {
    name,
    access: { reads, writes: reports ? unionOfFields([writes, [ERROR_MESSAGE]]) : writes },
    run(event) {
      const undo = mayUndo ? checkpoint(event, writes) : undefined;
      for (const part of steps) {
        const verdict = runProcessor(part, event);
        if (!(failOnError && verdict instanceof Failure)) continue;
        undo?.();
        if (reports) event.put(ERROR_MESSAGE, errorPrefix + verdict.reason);
        return verdict;
      }
      return undefined;
    },
  };
}
