import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";

export function create(settings: ConfigNode): Processor {
  settings.notice("adds nothing, and asks no metadata service; set cloud.* with add_fields if you need it");
  return { name: "add_cloud_metadata", access: { reads: [], writes: [] }, run: () => undefined };
}
