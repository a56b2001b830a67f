import type { ConfigNode } from "../config/node.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";
import { PROCESSORS } from "./catalog.ts";
import { branching, createProcessor, loadCondition } from "./support/conditional.ts";

const BRANCH_KEYS = ["if", "then", "else"];

async function createBranches(item: ConfigNode, context: ProcessorContext): Promise<Processor> {
  const [test, whenTrue, whenFalse] = BRANCH_KEYS.map((key) => item.child(key));
  if (!test) return item.fail("then and else need an if beside them");
  if (!whenTrue || whenTrue.isEmpty) return item.fail("if needs a then beside it");
  for (const [, stray] of item.without(...BRANCH_KEYS).entries()) {
    stray.fail("only then and else can stand beside an if; check the indentation");
  }
  return branching(
    "if",
    await loadCondition(test),
    await createProcessors(whenTrue, context),
    await createProcessors(whenFalse, context),
  );
}

/** Compiles a `processors` list. A map serves as a list of its entries, in written order. */
export async function createProcessors(list: ConfigNode | undefined, context: ProcessorContext): Promise<Processor[]> {
  const processors: Processor[] = [];
  for (const item of list?.items() ?? []) {
    const entries = item.entries();
    if (entries.some(([key]) => BRANCH_KEYS.includes(key))) {
      processors.push(await createBranches(item, context));
      continue;
    }
    item.child("when")?.fail("belongs inside a processor; indent it further");
    if (entries.length > 1 && item.key !== list?.key) {
      const names = entries.map(([name]) => name).join(", ");
      item.fail(`each item must be one processor, but this has ${names}; check the indentation`);
    }
    for (const [name, settings] of entries) processors.push(await createProcessor(PROCESSORS, name, settings, context));
  }
  return processors;
}
