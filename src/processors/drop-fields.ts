import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Processor } from "../plugin/processor.ts";

const schema = z.object({ fields: z.array(z.string()), ignore_missing: z.boolean().default(false) });

export function create(settings: ConfigNode): Processor {
  const { fields } = settings.parse(schema);
  const paths = fields.filter((name) => name !== "@timestamp" && name !== "type").map(FieldPath.dotted);
  return {
    name: "drop_fields",
    access: { reads: [], writes: paths },
    run(event) {
      for (const path of paths) event.remove(path);
      return undefined;
    },
  };
}
