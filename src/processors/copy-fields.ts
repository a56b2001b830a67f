import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { cloneValue } from "../text/json.ts";
import { pairsProcessor } from "./support/field-pairs.ts";
import { putOrFail } from "./support/steps.ts";

export function create(settings: ConfigNode): Processor {
  return pairsProcessor(
    "copy_fields",
    "Failed to copy fields in copy_fields processor: ",
    settings,
    (event, from, to) => putOrFail(event, to, cloneValue(event.get(from) ?? null)),
  );
}
