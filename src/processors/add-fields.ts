import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { freeFields } from "../config/schemas.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Processor } from "../plugin/processor.ts";
import { cloneValue, type Fields } from "../text/json.ts";

const schema = z.object({ target: z.string().default("fields"), fields: freeFields });

/** Merges fixed fields into the root of every event. */
export function mergingProcessor(name: string, fields: Fields, overwrite: boolean): Processor {
  return {
    name,
    access: { reads: [], writes: Object.keys(fields).map((key) => FieldPath.exact([key])) },
    run(event) {
      event.merge(cloneValue(fields), overwrite);
      return undefined;
    },
  };
}

export function create(settings: ConfigNode): Processor {
  const { target, fields } = settings.parse(schema);
  const nested = target === "" ? fields : target.split(".").reduceRight((inner, key) => ({ [key]: inner }), fields);
  return mergingProcessor("add_fields", nested, true);
}
