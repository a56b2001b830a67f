import type { ConfigNode } from "../../config/node.ts";
import { type Catalog, createKind } from "../../plugin/catalog.ts";
import { type Processor, type ProcessorContext, unionOfAccess } from "../../plugin/processor.ts";
import { runProcessors } from "../../plugin/run-processors.ts";
import type { Condition } from "../../rules/condition.ts";

const ALWAYS: Condition = { reads: [], test: () => true };
const endBranch = (): boolean => false;

/** Most configs have no condition, so the compiler is loaded on demand. */
export async function loadCondition(node: ConfigNode): Promise<Condition> {
  return (await import("../../rules/condition.ts")).compileCondition(node);
}

/** Runs one of two lists. A failure ends the list. */
export function branching(
  name: string,
  condition: Condition,
  whenTrue: readonly Processor[],
  whenFalse: readonly Processor[] = [],
): Processor {
  const children = [...whenTrue, ...whenFalse];
  return {
    name,
    children,
    access: unionOfAccess([{ reads: condition.reads, writes: [] }, ...children.map((child) => child.access)]),
    run: (event) => runProcessors(condition.test(event) ? whenTrue : whenFalse, event, endBranch),
  };
}

/** Creates one processor, with the `when` and `tag` that every kind takes. */
export async function createProcessor(
  catalog: Catalog<Processor, ProcessorContext>,
  name: string,
  settings: ConfigNode,
  context: ProcessorContext,
): Promise<Processor> {
  const [when, tag] = [settings.child("when"), settings.child("tag")];
  if (!when && !tag) return createKind(catalog, "processor", name, settings, context);
  const processor = await createKind(catalog, "processor", name, settings.without("when", "tag"), context);
  const label = tag && !tag.isEmpty ? `${processor.name}[${tag.toValue()}]` : processor.name;
  return branching(label, when ? await loadCondition(when) : ALWAYS, [processor]);
}
