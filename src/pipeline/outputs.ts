import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import { OUTPUTS } from "../outputs/catalog.ts";
import { createKind } from "../plugin/catalog.ts";
import type { Output } from "../plugin/output.ts";
import { DROP, type Processor } from "../plugin/processor.ts";
import type { Services } from "../plugin/services.ts";
import { createProcessors } from "../processors/list.ts";

const commonSchema = z.object({
  type: z.string().optional(),
  enabled: z.boolean().default(true),
  when: section.optional(),
  processors: section.optional(),
});

export interface NamedOutput {
  readonly name: string;
  readonly kind: string;
  readonly output: Output;
  /** Its `when`, which drops what it does not want, and then its own `processors`. */
  readonly lastSteps: readonly Processor[];
}

async function createGate(when: ConfigNode): Promise<Processor> {
  const condition = await (await import("../rules/condition.ts")).compileCondition(when);
  return {
    name: when.key,
    access: { reads: condition.reads, writes: [] },
    run: (event) => (condition.test(event) ? undefined : DROP),
  };
}

/** Each key under `output` is a name, and also the kind unless `type` says otherwise. */
export async function createOutputs(root: ConfigNode, services: Services): Promise<NamedOutput[]> {
  const outputs: NamedOutput[] = [];
  for (const [name, node] of root.child("output")?.entries() ?? []) {
    const { type = name, enabled, when, processors } = node.parse(commonSchema, "part");
    if (!enabled) continue;
    if (!/^[A-Za-z][\w-]{0,63}$/.test(name)) node.fail("an output's name is a letter, then letters, digits, - and _");
    const context = { ...services, log: services.log.named("output"), name, root };
    const output = await createKind(
      OUTPUTS,
      "output",
      type,
      node.without("type", "enabled", "when", "processors"),
      context,
    );
    const gate = when ? [await createGate(when)] : [];
    outputs.push({ name, kind: type, output, lastSteps: [...gate, ...(await createProcessors(processors, services))] });
  }
  if (outputs.length === 0)
    (root.child("output") ?? root).fail("no output is enabled; add one, such as output.console: {}");
  return outputs;
}
