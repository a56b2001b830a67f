import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled, section } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Entry, Inventory } from "../plugin/inventory.ts";
import { didYouMean } from "../text/suggest.ts";
import { type Match, matchContainerId } from "./log-path.ts";
import type { Pod } from "./pod.ts";

const defaults = z.object({ enabled: z.boolean().default(true) }).prefault({});

export const matchingShape = {
  indexers: section.optional(),
  matchers: section.optional(),
  default_indexers: defaults,
  default_matchers: defaults,
};

type Indexer = (entry: Entry<Pod>, key: string) => Match | undefined;

const INDEXERS: Record<string, Indexer> = {
  container: matchContainerId,
  pod_uid: (entry, key) => (key === entry.item.uid ? { entry } : undefined),
  pod_name: (entry, key) => (key === `${entry.item.namespace}/${entry.item.name}` ? { entry } : undefined),
  ip_port(entry, key) {
    const { ip, containers } = entry.item;
    const container = containers.find(({ ports }) => ports.some(({ port }) => key === `${ip}:${port}`));
    return container || key === ip ? { entry, container, run: container?.runs.at(-1) } : undefined;
  },
};

interface KeyMatcher {
  readonly reads: readonly FieldPath[];
  keyOf(event: Event): string | undefined;
}

async function fieldsMatcher(node: ConfigNode): Promise<KeyMatcher> {
  const { compilePattern } = await import("../text/regex.ts");
  const keyPattern = compiled((source) => {
    if (!/\(\?P?<key>/.test(source)) throw new Error("needs a group named key, as (?P<key>...)");
    return compilePattern(source) && compilePattern(`^(?s:.*?)(?:${source})(?s:.*)$`);
  });
  const settings = node.parse(
    z.object({ lookup_fields: z.array(z.string()).min(1), regex_pattern: keyPattern.optional() }),
  );
  const reads = settings.lookup_fields.map((name) => FieldPath.dotted(name));
  const pattern = settings.regex_pattern;
  return {
    reads,
    keyOf(event) {
      for (const path of reads) {
        const value = event.get(path);
        if (typeof value === "string" && (pattern?.test(value) ?? true))
          return pattern?.replaceAll(value, "$key") ?? value;
      }
      return undefined;
    },
  };
}

async function formatMatcher(node: ConfigNode): Promise<KeyMatcher> {
  const { formatString } = await import("../rules/format-string.ts");
  const { format } = node.parse(z.object({ format: formatString }));
  return { reads: format.reads, keyOf: (event) => format.format(event) };
}

const DOCKER_LOGS_PATH = "/var/lib/docker/containers/";
/** The path shows whether it holds a container's id or a pod's uid, so `resource_type` need not. */
const logsPathSchema = z.object({
  logs_path: z.string().min(1).default(DOCKER_LOGS_PATH),
  resource_type: z.enum(["container", "pod"]).optional(),
});

function kindsIn(list: ConfigNode | undefined, role: string, names: string[]): [string, ConfigNode][] {
  const kinds = list?.items().flatMap((item) => item.entries()) ?? [];
  for (const [name, node] of kinds.filter(([kind]) => !names.includes(kind)))
    node.fail(`there is no such ${role}${didYouMean(name, names) || `; there are ${names.join(", ")}`}`);
  return kinds;
}

/** How events are tied to pods. */
export interface Matching {
  /** Those of the `logs_path` matchers. With none, paths are not looked at. */
  readonly logsPaths: readonly string[];
  /** What the other matchers read. */
  readonly reads: readonly FieldPath[];
  byFields(pods: Inventory<Pod>, event: Event): Match | undefined;
}

export async function compileMatching(
  node: ConfigNode,
  settings: z.output<z.ZodObject<typeof matchingShape>>,
): Promise<Matching> {
  const indexerNames = kindsIn(settings.indexers, "indexer", Object.keys(INDEXERS)).map(([name]) => name);
  if (settings.default_indexers.enabled) indexerNames.push("container");
  const indexers = indexerNames.map((name) => INDEXERS[name] as Indexer);
  const logsPaths: string[] = [];
  const matchers: KeyMatcher[] = [];
  for (const [name, each] of kindsIn(settings.matchers, "matcher", ["logs_path", "fields", "field_format"])) {
    if (name === "logs_path") logsPaths.push(each.parse(logsPathSchema).logs_path.replace(/\/?$/, "/"));
    else matchers.push(await (name === "fields" ? fieldsMatcher(each) : formatMatcher(each)));
  }
  if (settings.default_matchers.enabled) logsPaths.push(DOCKER_LOGS_PATH);
  if (logsPaths.length + matchers.length === 0) node.fail("needs a matcher, since default_matchers is turned off");
  return {
    logsPaths,
    reads: matchers.flatMap((matcher) => matcher.reads),
    byFields(pods, event) {
      for (const matcher of matchers) {
        const key = matcher.keyOf(event) ?? "";
        const entry = pods.find(key);
        for (const indexer of indexers) {
          const match = entry && indexer(entry, key);
          if (match) return match;
        }
      }
      return undefined;
    },
  };
}
