import type { ConfigNode } from "../config/node.ts";
import { DROP, type Processor } from "../plugin/processor.ts";

export function create(settings: ConfigNode): Processor {
  // A misspelt condition would otherwise drop every event.
  for (const [, stray] of settings.entries()) stray.fail("unknown setting; drop_event takes only a when");
  return { name: "drop_event", access: { reads: [], writes: [] }, run: () => DROP };
}
