import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import { type Event, NO_OFFSET } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor, unionOfAccess } from "../plugin/processor.ts";
import { runProcessor } from "../plugin/run-processors.ts";
import { isFields } from "../text/json.ts";
import type { Pattern } from "../text/regex.ts";
import { step } from "./support/steps.ts";

const schema = z.object({ fields: z.array(section), ignore_missing: z.boolean().default(false) });
const OFFSET = FieldPath.dotted("log.offset");
const SPARED = ["@timestamp", "type"];

/** Leaves the rest of `log` shared. */
function removeOffset(event: Event): boolean {
  if (event.offset === NO_OFFSET || !Object.hasOwn(event.constants.fields, "log")) return event.remove(OFFSET);
  event.offset = NO_OFFSET;
  return true;
}

function dropNamed(name: string, ignoreMissing: boolean): Processor {
  const path = FieldPath.dotted(name);
  const whenMissing = ignoreMissing ? undefined : new Failure(`failed to drop field [${name}]: key not found`);
  const remove = name === OFFSET.text ? removeOffset : (event: Event) => event.remove(path);
  return step([], [path], (event) => (remove(event) ? undefined : whenMissing));
}

function dropMatching(pattern: Pattern): Processor {
  const visit = (event: Event, segments: string[]): void => {
    const path = FieldPath.exact(segments);
    if (pattern.test(path.text) && !SPARED.includes(path.text)) {
      event.remove(path);
      return;
    }
    const value = event.get(path);
    if (isFields(value)) for (const key of Object.keys(value)) visit(event, [...segments, key]);
  };
  return step([], "all", (event) => {
    for (const key of event.keys()) if (key !== "@metadata") visit(event, [key]);
    return undefined;
  });
}

export async function create(settings: ConfigNode): Promise<Processor> {
  const { fields, ignore_missing: ignoreMissing } = settings.parse(schema);
  const named: Processor[] = [];
  const matching: Processor[] = [];
  for (const node of fields) {
    const name = node.parse(z.string());
    if (/^\/.+\/$/s.test(name)) {
      const { pattern } = await import("../config/pattern-schema.ts");
      const betweenSlashes = z.string().transform((text) => text.slice(1, -1));
      matching.push(dropMatching(node.parse(betweenSlashes.pipe(pattern))));
    } else if (!SPARED.includes(name)) {
      named.push(dropNamed(name, ignoreMissing));
    }
  }
  const steps = [...named, ...matching];
  if (steps.length === 1) return { ...(steps[0] as Processor), name: "drop_fields" };
  return {
    name: "drop_fields",
    access: unionOfAccess(steps.map((part) => part.access)),
    run(event) {
      let failure: ReturnType<Processor["run"]>;
      for (const part of steps) failure = runProcessor(part, event) ?? failure;
      return failure;
    },
  };
}
