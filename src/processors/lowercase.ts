import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { recasingProcessor } from "./support/letter-case.ts";

export function create(settings: ConfigNode): Processor {
  return recasingProcessor("lowercase", settings, (text) => text.toLowerCase());
}
