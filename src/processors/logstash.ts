import { dirname, resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import { CARRY_ON, compileStatements } from "../logstash/compile.ts";
import { filesAt } from "../logstash/files.ts";
import { blaming } from "../logstash/filter.ts";
import { ecsCompatibility, flag } from "../logstash/options.ts";
import { parsePipeline } from "../logstash/parser.ts";
import { PipelineSource } from "../logstash/settings.ts";
import { readWhole } from "../platform/disk.ts";
import { type Processor, type ProcessorContext, unionOfAccess } from "../plugin/processor.ts";
import { runProcessors } from "../plugin/run-processors.ts";

const schema = z.object({
  file: z.string().min(1).optional(),
  source: section.optional(),
  ecs_compatibility: ecsCompatibility,
  support_escapes: flag(false),
  notices: flag(true),
});

interface PipelineText {
  readonly name: string;
  readonly folder: string;
  readonly text: string;
}

/** Taken as written, since `$}` and `${...}` mean what they do in Logstash. A lone variable may hold it all. */
function inlineText(source: ConfigNode, folder: string): PipelineText {
  const written = source.raw.kind === "scalar" ? source.raw.value : undefined;
  const text = typeof written === "string" && !/^\$\{[^}]*\}$/.test(written) ? written : source.parse(z.string());
  return { name: "logstash.source", folder, text };
}

function fileTexts(path: string, { disk }: ProcessorContext): PipelineText[] {
  const names = filesAt(disk, path);
  if (names.length === 0) throw new Error(`there is no pipeline file at ${path}`);
  return names.map((name) => ({ name, folder: dirname(name), text: readWhole(disk, name)?.toString() ?? "" }));
}

export async function create(settings: ConfigNode, services: ProcessorContext): Promise<Processor> {
  const { file, source: inline, ecs_compatibility = "disabled", support_escapes, notices } = settings.parse(schema);
  if (!file === !inline) settings.fail("expected either file or source");
  const texts = inline
    ? [inlineText(inline, services.paths.config)]
    : await blaming(settings, () => fileTexts(resolve(services.paths.config, file as string), services));
  const shared = { services, usesEcs: ecs_compatibility !== "disabled", nestsDots: false, memoryKeys: new Map() };
  const children: Processor[] = [];
  for (const { name, folder, text } of texts) {
    const source = new PipelineSource(name, settings.scope);
    for (const part of parsePipeline(text, name, support_escapes)) {
      if (part.role === "filter") children.push(...(await compileStatements(part.body, source, { ...shared, folder })));
      else if (notices) source.nodeAt(part, "").notice(`the ${part.role} section is ignored; only filter sections run`);
    }
  }
  if (notices && children.length === 0) settings.notice("the pipeline has no filters");
  return {
    name: "logstash",
    children,
    access: unionOfAccess(children.map(({ access }) => access)),
    run: (event) => runProcessors(children, event, CARRY_ON),
  };
}
