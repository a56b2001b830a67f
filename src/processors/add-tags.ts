import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import { Failure, type Processor } from "../plugin/processor.ts";

const schema = z.object({ tags: z.array(z.string()).min(1), target: z.string().default("") });

export function create(settings: ConfigNode): Processor {
  const { tags, target } = settings.parse(schema);
  const path = FieldPath.dotted(target || "tags");
  const failure = new Failure(`could not add tags: ${path.text} is not a list`);
  return {
    name: "add_tags",
    access: { reads: [path], writes: [path] },
    run: (event) => (event.append(path, tags) ? undefined : failure),
  };
}
