import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Event } from "../event/event.ts";
import { CARRY_ON } from "../logstash/compile.ts";
import { blaming } from "../logstash/filter.ts";
import { setTimestamp } from "../logstash/filters/json.ts";
import { flag, textHash, texts } from "../logstash/options.ts";
import { addTags, addToField, parseReference, setField, TAGS } from "../logstash/references.ts";
import { asList } from "../logstash/ruby-values.ts";
import { plainSurroundings, Scope } from "../logstash/scope.ts";
import { Failure, type Processor, type ProcessorContext, unionOfAccess, type Verdict } from "../plugin/processor.ts";
import { runProcessors } from "../plugin/run-processors.ts";
import { type Fields, isFields, parseJson, type Value } from "../text/json.ts";

const schema = z.object({
  plugin: z.enum(["stdin", "file", "beats"]),
  ecs: flag(false),
  json: z.object({ enabled: flag(false), target: z.string().optional() }).prefault({}),
  multiline_tag: z.string().default(""),
  codec_tag: z.string().default(""),
  type: z.string().optional(),
  tags: texts(),
  add_field: textHash,
});
type Settings = z.output<typeof schema>;

/** Each step says what it touches, so those that touch only a source's constants run once for it. */
type Step = (scope: Scope, settings: Settings) => ((event: Event) => Verdict) | undefined;

const noteOrigin: Step = (scope, { plugin, multiline_tag: tag }) => {
  const [path, flags] = [scope.reads("[log][file][path]"), scope.reads("[log][flags]")];
  const [metadata, host] = [scope.writes("@metadata"), scope.surroundings.services.agentName];
  scope.edits(TAGS);
  return (event) => {
    event.put(metadata, plugin === "file" ? { host, path: event.get(path) ?? "" } : {});
    if (tag && asList(event.get(flags)).includes("multiline")) addTags(event, [tag]);
  };
};

const removeLog: Step = (scope) => {
  const log = scope.writes("log");
  return (event) => void event.remove(log);
};

const keepOriginal: Step = (scope, { ecs }) => {
  if (!ecs) return undefined;
  const [message, original] = [scope.reads("message"), scope.edits("[event][original]")];
  return (event) => {
    const text = event.get(message);
    if (typeof text === "string" && !event.has(original)) event.put(original, text);
  };
};

const tagCodec: Step = (scope, { codec_tag: tag }) => {
  const message = scope.reads("message");
  scope.edits(TAGS);
  return (event) => {
    if (!event.has(message)) addTags(event, ["beats_input_raw_event"]);
    else if (tag) addTags(event, [tag]);
  };
};

function parseObjects(text: string): Fields[] | undefined {
  try {
    const parsed = parseJson(text);
    const items: Value[] = Array.isArray(parsed) ? parsed : [parsed];
    return items.length > 0 && items.every(isFields) ? items : undefined;
  } catch {
    return undefined;
  }
}

const decodeJson: Step = (scope, { plugin, json }) => {
  if (!json.enabled) return undefined;
  scope.touchAll();
  scope.markVolatile();
  const message = parseReference("message");
  const target = json.target === undefined ? undefined : parseReference(json.target);
  const fill = (event: Event, fields: Fields): Event => {
    if (target) {
      setField(event, target, fields);
      return event;
    }
    // What a Beat sent beside the message wins over what is in it.
    const { "@timestamp": timestamp = null, ...rest } = fields;
    event.merge(rest, plugin !== "beats");
    if (plugin !== "beats") setTimestamp(event, timestamp);
    return event;
  };
  return (event) => {
    const text = event.get(message);
    if (typeof text !== "string") return undefined;
    const objects = parseObjects(text);
    if (!objects) {
      addTags(event, ["_jsonparsefailure"]);
      return new Failure("the line is not a JSON object");
    }
    event.remove(message);
    if (objects.length > 1) return objects.map((fields, index) => fill(event.fork(index), fields));
    fill(event, objects[0] as Fields);
    return undefined;
  };
};

const addDefaults: Step = (scope, { plugin, ecs, type }) => {
  const { agentName } = scope.surroundings.services;
  const path = scope.reads("[@metadata][path]");
  const hostField = ecs ? (plugin === "file" ? "[host][name]" : "[host][hostname]") : "host";
  const defaults = [
    { isWanted: true, field: "@version", value: () => "1" },
    { isWanted: type !== undefined, field: "type", value: () => type },
    { isWanted: plugin !== "beats", field: hostField, value: () => agentName },
    {
      isWanted: plugin === "file",
      field: ecs ? "[log][file][path]" : "path",
      value: (event: Event) => event.get(path),
    },
  ].flatMap(({ isWanted, field, value }) => (isWanted ? [{ field: scope.writes(field), value }] : []));
  return (event) => {
    for (const { field, value } of defaults) if (!event.has(field)) event.put(field, value(event) ?? null);
  };
};

const decorate: Step = (scope, { add_field: pairs, tags }) => {
  if (pairs.length + tags.length === 0) return undefined;
  const added = pairs.map(([name, value]) => ({ field: scope.namedField(name), value: scope.template(value) }));
  const templates = tags.map((tag) => scope.template(tag));
  scope.edits(TAGS);
  return (event) => {
    for (const { field, value } of added) addToField(event, field(event), value(event));
    for (const tag of templates) addTags(event, [tag(event)]);
  };
};

/** Gives an input's events the shape that the Logstash input of that name would. */
export async function create(node: ConfigNode, services: ProcessorContext): Promise<Processor> {
  const settings = node.parse(schema);
  const isRelay = settings.plugin === "beats";
  const steps = [
    ...(isRelay ? [] : [noteOrigin, removeLog]),
    keepOriginal,
    ...(isRelay ? [tagCodec] : []),
    decodeJson,
    addDefaults,
    decorate,
  ];
  const name = "logstash_input";
  const children = await blaming(node, () =>
    steps.flatMap((step): Processor[] => {
      const scope = new Scope(plainSurroundings(services), node);
      const run = step(scope, settings);
      return run ? [{ name, access: scope.access, run }] : [];
    }),
  );
  return {
    name,
    children,
    access: unionOfAccess(children.map(({ access }) => access)),
    run: (event) => runProcessors(children, event, CARRY_ON),
  };
}
