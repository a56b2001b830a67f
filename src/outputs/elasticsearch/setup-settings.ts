import { resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { freeFields, ignored, section } from "../../config/schemas.ts";
import { readWhole } from "../../platform/disk.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { OutputContext } from "../../plugin/output.ts";
import { type Fields, isFields, parseJson, type Value } from "../../text/json.ts";
import { DEFAULT_INDEX, setupName } from "./names.ts";

const templateSchema = z.object({
  enabled: z.boolean().default(true),
  name: section.optional(),
  pattern: section.optional(),
  overwrite: z.boolean().default(false),
  priority: z.number().int().min(0).default(150),
  settings: z.object({ index: freeFields.default({}), _source: freeFields.optional() }).prefault({}),
  append_fields: z.array(z.object({ name: z.string().min(1), type: z.string().default("keyword") })).default([]),
  json: z
    .object({
      enabled: z.boolean().default(false),
      path: section.optional(),
      name: section.optional(),
      data_stream: z.boolean().default(false),
    })
    .prefault({}),
  fields: ignored("list the fields under append_fields, or give a whole template with json.path"),
  type: ignored("the template is always a composable index template"),
  order: ignored("composable templates have a priority instead"),
});

const ilmSchema = z.object({
  enabled: z.union([z.literal("auto"), z.stringbool(), z.boolean()], "expected true, false or auto").default(true),
  policy_name: section.optional(),
  policy_file: section.optional(),
  check_exists: z.boolean().default(true),
  overwrite: z.boolean().default(false),
  rollover_alias: section.optional(),
  pattern: ignored("a data stream names its own indices"),
});

const DEFAULT_POLICY = {
  policy: { phases: { hot: { actions: { rollover: { max_primary_shard_size: "50gb", max_age: "30d" } } } } },
};

export type TemplateSettings = z.output<typeof templateSchema>;

export interface TemplatePlan {
  readonly name: string;
  readonly pattern: string;
  readonly settings: TemplateSettings;
  /** The user's whole template, which stands in for ours. */
  readonly body: Fields | undefined;
  /** The data stream to create with it, if that is where events go. */
  readonly dataStream: string | undefined;
}

export interface PolicyPlan {
  readonly name: string;
  readonly body: Fields;
  readonly checksExists: boolean;
  readonly overwrite: boolean;
}

/** What `setup.template` and `setup.ilm` ask for. */
export interface SetupPlan {
  /** Where events go when the output names no index. */
  readonly defaultIndex: string;
  readonly template: TemplatePlan | undefined;
  readonly policy: PolicyPlan | undefined;
}

function readJsonFile(node: ConfigNode | undefined, { disk, paths }: OutputContext): Fields | undefined {
  const name = node?.parse(z.string().default(""));
  if (!node || !name) return undefined;
  const path = resolve(paths.config, name);
  let value: Value | undefined;
  try {
    const bytes = readWhole(disk, path);
    value = bytes && parseJson(bytes.toString());
  } catch (error) {
    node.fail(`cannot read ${path}: ${errorMessage(error)}`);
  }
  if (isFields(value)) return value;
  return node.fail(value === undefined ? `the file ${path} does not exist` : `${path} does not hold a JSON object`);
}

function planTemplate(
  index: ConfigNode | undefined,
  defaultIndex: string,
  context: OutputContext,
): TemplatePlan | undefined {
  const node = context.root.get("setup.template");
  const settings = node?.parse(templateSchema) ?? templateSchema.parse({}, { jitless: true });
  if (!settings.enabled) return undefined;
  const nowMs = context.clock.nowMs();
  const { json } = settings;
  const body = json.enabled
    ? (readJsonFile(json.path, context) ?? node?.fail("json.enabled needs json.path"))
    : undefined;
  const ownName = (body && setupName(json.name, nowMs)) ?? setupName(settings.name, nowMs);
  const ownPattern = setupName(settings.pattern, nowMs);
  if (index && ownName === undefined && ownPattern === undefined) {
    index.notice("no template is loaded for it; for one, set setup.template.name and setup.template.pattern");
    return undefined;
  }
  const name = ownName ?? defaultIndex;
  // With a wildcard, the template would also claim the indices behind a rollover alias of that name.
  const pattern = ownPattern ?? (name === defaultIndex ? name : `${name}*`);
  const isTarget = name === (index ? index.toValue() : defaultIndex) && name.startsWith(pattern.replace(/\*$/, ""));
  return { name, pattern, settings, body, dataStream: isTarget && (!body || json.data_stream) ? name : undefined };
}

/** `index` is the output's setting, if it has one. */
export function planSetup(index: ConfigNode | undefined, context: OutputContext): SetupPlan {
  const nowMs = context.clock.nowMs();
  const ilm = context.root.get("setup.ilm")?.parse(ilmSchema) ?? ilmSchema.parse({}, { jitless: true });
  if (!ilm.enabled) {
    return { defaultIndex: DEFAULT_INDEX, template: planTemplate(index, DEFAULT_INDEX, context), policy: undefined };
  }
  if (index) ilm.rollover_alias?.notice("has no effect: the output's index is used, as in Filebeat 8");
  const defaultIndex = setupName(ilm.rollover_alias, nowMs)?.toLowerCase() ?? DEFAULT_INDEX;
  const template = planTemplate(index, defaultIndex, context);
  const ownName = setupName(ilm.policy_name, nowMs);
  const ownBody = readJsonFile(ilm.policy_file, context);
  const policy = {
    name: ownName ?? "filebeat",
    body: ownBody ?? DEFAULT_POLICY,
    checksExists: ilm.check_exists,
    overwrite: ilm.overwrite,
  };
  // The default policy is of no use without the template that refers to it.
  return { defaultIndex, template, policy: template || ownName || ownBody ? policy : undefined };
}
