import { hostname } from "node:os";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import { FILEBEAT_VERSION } from "../platform/version.ts";
import { commonInputShape } from "../plugin/input.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import type { Services } from "../plugin/services.ts";
import { mergingProcessor } from "../processors/add-fields.ts";
import { createProcessors } from "../processors/list.ts";
import { cloneValue, type Fields, isFields, mergeFields } from "../text/json.ts";
import { Route } from "./route.ts";
import type { PipelineSettings } from "./settings.ts";

const commonSchema = z.object(commonInputShape);
export type CommonSettings = z.output<typeof commonSchema>;

export function readCommonSettings(input: ConfigNode): CommonSettings & { readonly kind: string } {
  const common = input.parse(commonSchema, "part");
  return { ...common, kind: common.input_type ?? common.type ?? "log" };
}

function withoutNulls(fields: Fields): Fields {
  const kept = Object.entries(fields).filter(([, value]) => value !== null);
  return Object.fromEntries(kept.map(([key, value]) => [key, isFields(value) ? withoutNulls(value) : value]));
}

function tagsProcessor(tags: readonly string[]): Processor {
  const path = FieldPath.dotted("tags");
  return {
    name: "tags",
    access: { reads: [path], writes: [path] },
    run: (event) => (event.append(path, tags) ? undefined : new Failure("tags is not a list")),
  };
}

/** An event from another Beat keeps its own `agent`, `host` and the like whole. Ours stand in only where it has none. */
function relayDefaultsProcessor(defaults: Fields): Processor {
  const paths = Object.keys(defaults).map((key) => FieldPath.exact([key]));
  return {
    name: "agent, ecs and host",
    access: { reads: [], writes: paths },
    run(event) {
      for (const path of paths) if (!event.hasKey(path.root)) event.put(path, cloneValue(defaults[path.root] ?? null));
      return undefined;
    },
  };
}

async function indexProcessor(input: ConfigNode): Promise<Processor> {
  const { programFormatString } = await import("../rules/program-name.ts");
  const index = (input.child("index") as ConfigNode).parse(programFormatString);
  const target = FieldPath.dotted("@metadata.raw_index");
  const reads = index.usesTime ? [...index.reads, FieldPath.dotted("@timestamp")] : index.reads;
  return {
    name: "index",
    access: { reads, writes: [target] },
    run(event) {
      const name = index.format(event);
      return name !== undefined && event.put(target, name) ? undefined : new Failure(`cannot resolve ${index.source}`);
    },
  };
}

/** Puts an input's events together in Filebeat's order. */
export class Assembly {
  /** Its `id` is filled in once the state folder is open, which is before any event. */
  readonly agent: Fields;
  readonly #settings: PipelineSettings;
  readonly #services: Services;

  constructor(settings: PipelineSettings, services: Services) {
    this.#settings = settings;
    this.#services = services;
    const ephemeralId = crypto.randomUUID();
    this.agent = {
      name: services.agentName,
      type: "tailrace",
      version: FILEBEAT_VERSION,
      id: ephemeralId,
      ephemeral_id: ephemeralId,
    };
  }

  static defaultName(): string {
    return hostname();
  }

  /** Each output gets processors of its own, so that one's pace does not affect another's rate limits or scripts. */
  globalProcessors(): Promise<Processor[]> {
    return createProcessors(this.#settings.processors, this.#services);
  }

  /** The route's own processors come first; `shared` follow them. */
  async route(
    input: ConfigNode,
    key: string,
    shared: readonly Processor[],
    prelude: readonly Processor[] = [],
  ): Promise<{ route: Route; own: Processor[] }> {
    const settings = this.#settings;
    const common = readCommonSettings(input);
    const fields: Fields = {};
    const add = (more: Fields | undefined, atRoot: boolean): void => {
      if (more && Object.keys(more).length > 0) mergeFields(fields, atRoot ? more : { fields: more }, true);
    };
    const isRelay = common.kind === "beats";
    const namesAgent = !common.publisher_pipeline.disable_agent;
    const inputType: Fields = namesAgent ? { input: { type: common.kind } } : {};
    if (!isRelay) add(inputType, true);
    add(common.document_type === undefined ? undefined : { type: common.document_type }, true);
    add(common.pipeline ? { "@metadata": { pipeline: common.pipeline } } : undefined, true);
    add(settings.fields, settings.fieldsUnderRoot);
    add(common.fields, common.fields_under_root);
    const tags = [...settings.tags, ...common.tags];
    const builtIn: Fields = namesAgent ? { agent: this.agent, ecs: { version: "8.0.0" } } : {};
    if (!common.publisher_pipeline.disable_host) builtIn.host = { name: this.#services.agentName };
    const own = [
      ...(tags.length > 0 ? [tagsProcessor(tags)] : []),
      mergingProcessor("input and fields", common.keep_null ? cloneValue(fields) : withoutNulls(fields), true),
      ...prelude,
      ...(await createProcessors(common.processors, this.#services)),
      isRelay
        ? relayDefaultsProcessor({ ...inputType, ...builtIn })
        : mergingProcessor("agent, ecs and host", builtIn, false),
      ...(common.index ? [await indexProcessor(input)] : []),
    ];
    return { route: new Route(key, [...own, ...shared], common.keep_null), own };
  }
}
