import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { freeFields } from "../config/schemas.ts";
import type { Processor } from "../plugin/processor.ts";
import type { Value } from "../text/json.ts";
import { mergingProcessor } from "./add-fields.ts";

const schema = z.object({ labels: freeFields });

function flatten([name, value]: [string, Value]): [string, string][] {
  if (value === null) return [];
  if (typeof value !== "object") return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, item]) => flatten([`${name}.${key}`, item]));
}

export function create(settings: ConfigNode): Processor {
  const labels = Object.fromEntries(Object.entries(settings.parse(schema).labels).flatMap(flatten));
  return mergingProcessor("add_labels", { labels }, true);
}
