import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { pairsProcessor } from "./support/field-pairs.ts";
import { moveField } from "./support/move.ts";

export function create(settings: ConfigNode): Processor {
  return pairsProcessor("rename", "Failed to rename fields in processor: ", settings, moveField);
}
