import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { section } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { sharedTest } from "../logstash/compile.ts";
import { compileTest, type Test } from "../logstash/condition.ts";
import { blaming } from "../logstash/filter.ts";
import { flag, hashOf } from "../logstash/options.ts";
import { parsePipeline } from "../logstash/parser.ts";
import { toText } from "../logstash/ruby-values.ts";
import { rubydebug } from "../logstash/rubydebug.ts";
import { type FromEvent, plainSurroundings, Scope } from "../logstash/scope.ts";
import { PipelineSource } from "../logstash/settings.ts";
import type { Branch } from "../logstash/syntax.ts";
import { errorMessage } from "../platform/errors.ts";
import { DROP, type Processor, type ProcessorContext, unionOfAccess } from "../plugin/processor.ts";
import { runProcessor } from "../plugin/run-processors.ts";
import { type Fields, isFields, stringifyJson, type Value } from "../text/json.ts";

const textSchema = z.object({
  format: z.enum(["template", "rubydebug", "json", "form"]),
  template: z.string().default(""),
  with_metadata: flag(false),
  mapping: hashOf((node) => node.toValue()),
});

const schema = z.object({
  conditions: z.array(z.object({ if: section.optional(), unless: section.optional() })).default([]),
  support_escapes: flag(false),
  metadata: z.record(z.string(), z.string()).default({}),
  text: textSchema.optional(),
});

function compileCondition(node: ConfigNode, scope: Scope, supportsEscapes: boolean): Test {
  const { source: name, line = 1 } = node.raw.origin;
  const [parsed] = parsePipeline(
    `${"\n".repeat(line - 1)}output { if ${node.parse(z.string())}\n{} }`,
    name,
    supportsEscapes,
  );
  const branch = parsed?.body[0] as Branch;
  const source = new PipelineSource(name, node.scope);
  return compileTest(branch.condition, scope, (text) => source.expand(text, branch));
}

function compileMapping(value: Value, scope: Scope): FromEvent<Value> {
  if (Array.isArray(value)) {
    const items = value.map((item) => compileMapping(item, scope));
    return (event) => items.map((item) => item(event));
  }
  if (!isFields(value)) return scope.template(toText(value));
  const members = Object.entries(value).map(([key, item]) => [key, compileMapping(item, scope)] as const);
  return (event) => Object.fromEntries(members.map(([key, item]) => [key, item(event)]));
}

function compileText(
  { format, template, with_metadata, mapping }: z.output<typeof textSchema>,
  scope: Scope,
): FromEvent<string> {
  if (format === "template") return scope.template(template);
  scope.touchAll();
  const whole = (event: Event): Fields => {
    const fields = event.toFields();
    if (!with_metadata) delete fields["@metadata"];
    return fields;
  };
  const fieldsOf =
    mapping.length > 0 ? (compileMapping(Object.fromEntries(mapping), scope) as FromEvent<Fields>) : whole;
  const form = (fields: Fields): string =>
    String(new URLSearchParams(Object.entries(fields).map(([key, value]): [string, string] => [key, toText(value)])));
  const write = { rubydebug, form, json: (fields: Fields) => stringifyJson(fields) }[format];
  return (event) => write(fieldsOf(event));
}

/** Under an id with a `%{...}` left in it, every such event would replace the one before. Those keep their own. */
function isUnfilled(template: string, id: string): boolean {
  return id.includes("%{") && (template.match(/%\{[^}]+\}/g) ?? []).some((placeholder) => id.includes(placeholder));
}

/**
 * The last step before an output of a Logstash pipeline. It drops what the output's conditions do not want. Then it
 * replaces `@metadata` with what the output needs: Logstash never obeys an `index` or an `_id` that it finds there.
 */
export async function create(node: ConfigNode, services: ProcessorContext): Promise<Processor> {
  const settings = node.parse(schema);
  const surroundings = plainSurroundings(services);
  const [scope, testScope] = [new Scope(surroundings, node), new Scope(surroundings, node)];
  const tests: Test[] = [];
  for (const sides of settings.conditions) {
    const written = sides.if ?? sides.unless ?? node.fail("a condition needs if or unless");
    const test = await blaming(written, () => compileCondition(written, testScope, settings.support_escapes));
    tests.push(sides.if ? test : (event) => !test(event));
  }
  const isWanted = sharedTest((event) => tests.every((test) => test(event)), testScope);
  const members = await blaming(node, () => [
    ...Object.entries(settings.metadata).map(([key, template]) => ({ key, fill: scope.template(template) })),
    ...(settings.text ? [{ key: "text", fill: compileText(settings.text, scope) }] : []),
  ]);
  const target = scope.writes("@metadata");
  const name = "logstash_output";
  const prepare: Processor = {
    name,
    access: scope.access,
    run(event) {
      const metadata: Fields = {};
      for (const { key, fill } of members) metadata[key] = fill(event);
      if (metadata._id && isUnfilled(settings.metadata._id as string, metadata._id as string)) delete metadata._id;
      event.put(target, metadata);
      return undefined;
    },
  };
  return {
    name,
    children: [prepare],
    access: unionOfAccess([testScope.access, scope.access]),
    run(event) {
      try {
        if (tests.length > 0 && !isWanted(event)) return DROP;
      } catch (error) {
        services.log.warnThrottled(node.key, `${node.place}: ${errorMessage(error)}; the event is sent all the same`);
      }
      return runProcessor(prepare, event);
    },
  };
}
