import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { fieldName, putOrFail } from "./support/steps.ts";

const schema = z.object({
  target_field: fieldName.prefault("@metadata._id"),
  type: z.enum(["elasticsearch"]).optional(),
});

/** Writes the event's own id, so that a line that is sent again after a crash gets the same one. */
export function create(settings: ConfigNode): Processor {
  const target = settings.parse(schema).target_field;
  return {
    name: "add_id",
    access: { reads: [], writes: [target], volatile: true },
    run: (event) => putOrFail(event, target, event.id),
  };
}
