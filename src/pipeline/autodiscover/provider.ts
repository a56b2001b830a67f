import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { section, unsupported } from "../../config/schemas.ts";
import type { Entry } from "../../plugin/inventory.ts";
import type { MetadataWatch } from "../../plugin/metadata-watch.ts";
import type { Fields, Value } from "../../text/json.ts";
import { dedotted, type Labels } from "../../text/labels.ts";

const ruleSchema = z.object({ type: z.literal("config").optional(), condition: section.optional(), config: section });

/** The settings that every provider takes. */
export const providerShape = {
  type: z.string(),
  templates: z.array(ruleSchema).default([]),
  appenders: z.array(ruleSchema).default([]),
  prefix: z.string().min(1).default("co.elastic"),
  hints: z
    .object({
      enabled: z.boolean().optional(),
      default_config: section.optional(),
      extra_processors: z.array(z.string()).default([]),
    })
    .optional(),
  builders: unsupported("use hints.enabled"),
};

export type ProviderSettings = z.output<z.ZodObject<typeof providerShape>> & { readonly cleanup_timeout: number };

/** One container, or in Kubernetes one run of it. */
export interface Target {
  readonly id: string;
  /** For the log. */
  readonly title: string;
  /** Whether it has ended. */
  readonly isOver: boolean;
  /** Grows when a container that had ended is started again. */
  readonly starts?: number;
  /** What conditions and `${data.*}` see: once for each of its ports. */
  readonly data: readonly Fields[];
  /** The labels or annotations that may hold hints. A later set overrides an earlier one. */
  readonly hintSources: readonly Labels[];
  /** The name by which a hint can pick it from its pod. */
  readonly hintScope?: string;
  /** How surely a file is its own: 0 if the path does not tell, and below that if it names another container. */
  claim(path: string): number;
  /** What the events of that file carry. */
  fieldsFor(path: string): Fields;
}

export interface Provider<Item extends Value = Value> {
  readonly node: ConfigNode;
  readonly settings: ProviderSettings;
  readonly watch: MetadataWatch<Item>;
  /** How long a file waits for the container that its path names. */
  readonly waitMs: number;
  /** Where hints read when `default_config` has no paths. */
  readonly defaultPaths: readonly string[];
  /** `sinceMs` is the provider's first start. */
  targetsOf(entry: Entry<Item>, sinceMs: number): Target[];
}

export const CONTAINER_ID_VARIABLE = "${data.container.id}";
export const DOCKER_LOGS: string = `/var/lib/docker/containers/${CONTAINER_ID_VARIABLE}/*-json.log`;

/** Conditions find a label by its own name, and by the one with underscores that Filebeat used before 8.6. */
export function selectable(labels: Labels | undefined): Labels {
  return {
    ...Object.fromEntries(Object.entries(labels ?? {}).map(([key, value]) => [dedotted(key), value])),
    ...labels,
  };
}

export function withEachPort(data: Fields, ports: readonly number[]): Fields[] {
  return ports.length === 0 ? [data] : ports.map((port) => ({ ...data, port }));
}
