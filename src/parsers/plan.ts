import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { pattern } from "../config/pattern-schema.ts";
import type { LineJoining } from "../plugin/input.ts";
import { didYouMean } from "../text/suggest.ts";
import { type ContainerSettings, createContainer, formatChoice, streamChoice } from "./container.ts";
import { matchesAny } from "./emit.ts";
import type { Entry } from "./entry.ts";
import { createJson, createNdjson } from "./json.ts";
import { createMultiline } from "./multiline.ts";
import type { ParsingSettings } from "./settings.ts";
import type { StageFactory } from "./stage.ts";

const DEFAULT_MAX_BYTES = 10 * 1024 * 1024;
const PARSER_NAMES = ["multiline", "ndjson", "container", "syslog", "include_message"];

export interface PlannedStage {
  readonly name: string;
  readonly create: StageFactory;
  /** What it amounts to for a usual line, if the fast path can do the same. */
  readonly usual?: "cri" | "json" | LineJoining | undefined;
}

const usualOf = ({ format, hasCriTags }: ContainerSettings): PlannedStage["usual"] =>
  hasCriTags && (format === "auto" || format === "cri") ? "cri" : undefined;

/** The stages that an input's settings ask for. */
export interface Plan {
  readonly stages: readonly PlannedStage[];
  readonly maxBytes: number;
  readonly complete: ((entry: Entry) => void) | undefined;
}

const containerSchema = z.object({ stream: streamChoice.default("all"), format: formatChoice.prefault("auto") });
const includeMessageSchema = z.object({ patterns: z.array(pattern).min(1) });

const DOCKER_KEYS = ["combine_partial", "combine_partials", "cri"];

function warnUnused(input: ConfigNode, keys: readonly string[], advice: string): void {
  for (const key of keys) {
    const node = input.child(key);
    if (node && !node.isEmpty) node.warn(`is ignored on this type of input, as in Filebeat; ${advice}`);
  }
}

const hasLineFilters = (settings: ParsingSettings): boolean =>
  Boolean(settings.include_lines?.length || settings.exclude_lines?.length);

function createIncludeMessage(node: ConfigNode): StageFactory {
  const { patterns } = node.parse(includeMessageSchema);
  return (next) => ({
    push: (entry, target) =>
      matchesAny(patterns, entry.text) ? next.push(entry, target) : target.filtered("line_filter"),
  });
}

async function planFilestream(settings: ParsingSettings, input: ConfigNode): Promise<Plan> {
  warnUnused(input, ["multiline"], "move it into the list under parsers");
  warnUnused(input, ["json"], "use an ndjson entry under parsers");
  warnUnused(input, ["stream", "format", ...DOCKER_KEYS], "use a container entry under parsers");
  input.child("max_bytes")?.notice("limits only multiline events here; message_max_bytes limits every event");
  const maxBytes = settings.message_max_bytes ?? DEFAULT_MAX_BYTES;
  const items = settings.parsers?.items() ?? [];
  const stages: PlannedStage[] = [];
  for (const [index, item] of items.entries()) {
    const [first, ...others] = item.entries();
    if (!first || others.length > 0) return item.fail("expected exactly one parser; check the indentation");
    const [name, node] = first;
    let create: StageFactory;
    let usual: PlannedStage["usual"];
    if (name === "multiline") {
      const multiline = createMultiline(node, Math.min(maxBytes, settings.max_bytes ?? maxBytes));
      create = multiline.create;
      usual = settings.max_bytes === undefined ? multiline.joining : undefined;
    } else if (name === "ndjson") {
      const ndjson = createNdjson(node);
      if (!ndjson.hasMessageKey && (index < items.length - 1 || hasLineFilters(settings))) {
        node.warn("has no message_key, so later parsers and line filters see an empty text for each JSON line");
      }
      create = ndjson.stage;
      usual = ndjson.onlyPlaces ? "json" : undefined;
    } else if (name === "container") {
      const always = { joinsFragments: true, hasCriTags: true, isFilestream: true, maxBytes };
      const container = { ...node.parse(containerSchema), ...always };
      create = createContainer(container);
      usual = usualOf(container);
    } else if (name === "include_message") {
      create = createIncludeMessage(node);
    } else if (name === "syslog") {
      create = (await import("./syslog.ts")).createSyslog(node);
    } else {
      return node.fail(`the parser "${name}" is not supported${didYouMean(name, PARSER_NAMES)}`);
    }
    stages.push({ name, create, usual });
  }
  return { stages, maxBytes, complete: undefined };
}

function containerInputSettings(
  settings: ParsingSettings,
  inputType: string,
  input: ConfigNode,
  maxBytes: number,
): ContainerSettings {
  const common = { isFilestream: false, maxBytes };
  if (inputType === "container") {
    warnUnused(input, DOCKER_KEYS, "it belongs to the docker input");
    const { stream = "all", format = "auto" } = settings;
    return { ...common, stream, format, joinsFragments: true, hasCriTags: true };
  }
  warnUnused(input, ["stream", "format"], "use containers.stream and cri.force");
  return {
    ...common,
    stream: input.get("containers.stream")?.parse(streamChoice.optional()) ?? "all",
    format: settings.cri?.force ? "cri" : "auto",
    joinsFragments: settings.combine_partial ?? settings.combine_partials ?? true,
    hasCriTags: settings.cri?.parse_flags ?? true,
  };
}

function planLog(settings: ParsingSettings, inputType: string, input: ConfigNode): Plan {
  warnUnused(input, ["parsers"], "use type: filestream, or the json and multiline settings");
  warnUnused(input, ["message_max_bytes"], "use max_bytes");
  const maxBytes = settings.max_bytes ?? DEFAULT_MAX_BYTES;
  const stages: PlannedStage[] = [];
  if (inputType === "container" || inputType === "docker") {
    const container = containerInputSettings(settings, inputType, input, maxBytes);
    stages.push({ name: "container", create: createContainer(container), usual: usualOf(container) });
  } else {
    warnUnused(input, ["stream", "format", ...DOCKER_KEYS], "it belongs to the container and docker inputs");
  }
  const json = settings.json?.isEmpty === false ? createJson(settings.json) : undefined;
  const multiline = settings.multiline?.isEmpty === false ? createMultiline(settings.multiline, maxBytes) : undefined;
  if (json && !json.hasMessageKey && (multiline || hasLineFilters(settings))) {
    settings.json?.fail("message_key is required with multiline, include_lines or exclude_lines");
  }
  if (json) stages.push({ name: "ndjson", create: json.stage, usual: json.onlyPlaces ? "json" : undefined });
  if (multiline) stages.push({ name: "multiline", create: multiline.create, usual: multiline.joining });
  return { stages, maxBytes, complete: json?.complete };
}

export async function planStages(settings: ParsingSettings, inputType: string, input: ConfigNode): Promise<Plan> {
  return inputType === "filestream" ? planFilestream(settings, input) : planLog(settings, inputType, input);
}
