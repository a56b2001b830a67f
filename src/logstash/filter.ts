import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { ignored } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { errorMessage, UserError } from "../platform/errors.ts";
import { Failure, type Processor, type Verdict } from "../plugin/processor.ts";
import { ecsCompatibility, texts, textsHash } from "./options.ts";
import { addTags, addToField, TAGS } from "./references.ts";
import { asList } from "./ruby-values.ts";
import { Scope, type Surroundings } from "./scope.ts";

/** Applies the common options. A filter calls it on each event for which it succeeded. */
export type Succeed = (event: Event) => undefined;

export interface FilterLogic extends Pick<Processor, "start" | "stop"> {
  run(event: Event): Verdict;
  /** The tags for an error that `run` throws. The default is `_<name>_error`. */
  errorTags?(error: unknown): readonly string[];
}

/** What a module in filters/ exports as `filter`. */
export interface FilterKind<Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly options: Shape;
  /** What it throws becomes a config error at the filter's line. */
  create(options: z.output<z.ZodObject<Shape>>, scope: Scope, succeed: Succeed): FilterLogic | Promise<FilterLogic>;
}

export function defineFilter<Shape extends z.ZodRawShape>(
  options: Shape,
  create: FilterKind<Shape>["create"],
): FilterKind {
  return { options, create } as FilterKind;
}

const COMMON = {
  add_field: textsHash,
  add_tag: texts(),
  remove_field: texts(),
  remove_tag: texts(),
  id: z.string().optional(),
  enable_metric: ignored("filters have no metrics of their own"),
  periodic_flush: ignored("no filter holds events back"),
  ecs_compatibility: ecsCompatibility,
  type: z.string().default(""),
  tags: texts(),
  exclude_tags: texts(),
};
type Common = z.output<z.ZodObject<typeof COMMON>>;

function compileSuccess(common: Common, scope: Scope): Succeed {
  const added = common.add_field.flatMap(([name, values]) =>
    values.map((value) => ({ field: scope.namedField(name), value: scope.template(value) })),
  );
  const removed = common.remove_field.map((name) => scope.namedField(name, false));
  const addedTags = common.add_tag.map((tag) => scope.template(tag));
  const removedTags = common.remove_tag.map((tag) => scope.template(tag));
  if (addedTags.length + removedTags.length > 0) scope.edits(TAGS);
  return (event) => {
    for (const { field, value } of added) addToField(event, field(event), value(event));
    for (const field of removed) event.remove(field(event));
    for (const tag of addedTags) addTags(event, [tag(event)]);
    for (const template of removedTags) {
      const tag = template(event);
      if (!asList(event.get(TAGS)).includes(tag)) continue;
      event.put(
        TAGS,
        asList(event.edit(TAGS)).filter((present) => present !== tag),
      );
    }
    return undefined;
  };
}

/** The old `type`, `tags` and `exclude_tags`, which limit a filter to some events. */
function compileSelection({ type, tags, exclude_tags }: Common, scope: Scope): ((event: Event) => boolean) | undefined {
  if (type === "" && tags.length + exclude_tags.length === 0) return undefined;
  const typePath = scope.reads("type");
  scope.reads(TAGS);
  return (event) => {
    const present = asList(event.get(TAGS));
    if (type !== "" && event.get(typePath) !== type) return false;
    return tags.every((tag) => present.includes(tag)) && !exclude_tags.some((tag) => present.includes(tag));
  };
}

/** Runs `compile`, and reports what it throws as a fault of `settings`. */
export async function blaming<T>(settings: ConfigNode, compile: () => T | Promise<T>): Promise<T> {
  try {
    return await compile();
  } catch (error) {
    if (error instanceof UserError) throw error;
    return settings.fail(errorMessage(error));
  }
}

/** Makes a processor of a filter. `name` is the processor's, such as `grok (pipeline.conf:12)`. */
export async function createFilter(
  kind: FilterKind,
  name: string,
  settings: ConfigNode,
  surroundings: Surroundings,
): Promise<Processor> {
  const options = settings.parse(z.object({ ...kind.options, ...COMMON }));
  const scope = new Scope(surroundings, settings);
  scope.id = options.id;
  if (options.ecs_compatibility) scope.usesEcs = options.ecs_compatibility !== "disabled";
  const logic = await blaming(settings, () => kind.create(options, scope, compileSuccess(options, scope)));
  const isSelected = compileSelection(options, scope);
  const defaultTags = [`_${name.split(" ")[0]}_error`];
  scope.edits(TAGS);
  const { timeLimit } = scope;
  return {
    name,
    access: scope.access,
    start: logic.start,
    stop: logic.stop,
    run(event) {
      if (isSelected && !isSelected(event)) return undefined;
      timeLimit.restart();
      try {
        return logic.run(event);
      } catch (error) {
        addTags(event, logic.errorTags?.(error) ?? defaultTags);
        surroundings.services.log.warnThrottled(name, `${name}: ${errorMessage(error)}`);
        return new Failure(errorMessage(error));
      }
    },
  };
}

/** The `create` of a filter that also serves as a YAML processor. */
export function asProcessor(name: string, kind: FilterKind) {
  return (settings: ConfigNode, services: Surroundings["services"]): Promise<Processor> => {
    const folder = services.paths.config;
    return createFilter(kind, name, settings, {
      services,
      folder,
      usesEcs: false,
      nestsDots: true,
      memoryKeys: new Map(),
    });
  };
}
