import type { ConfigNode } from "../config/node.ts";
import { createKind } from "../plugin/catalog.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";
import { PROCESSORS } from "./catalog.ts";

/** Compiles a `processors` list. */
export async function createProcessors(list: ConfigNode | undefined, context: ProcessorContext): Promise<Processor[]> {
  const processors: Processor[] = [];
  for (const [name, settings] of list?.items().flatMap((item) => item.entries()) ?? []) {
    processors.push(await createKind(PROCESSORS, "processor", name, settings, context));
  }
  return processors;
}
