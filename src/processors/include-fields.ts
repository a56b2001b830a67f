import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Processor } from "../plugin/processor.ts";
import { runProcessor } from "../plugin/run-processors.ts";
import { fieldName, step } from "./support/steps.ts";

const schema = z.object({ fields: z.array(fieldName) });
const ALWAYS_KEPT = ["@timestamp", "@metadata", "type"];

/** Rebuilds one top-level map from the wanted paths within it. */
function keepWithin(root: string, paths: readonly FieldPath[]): Processor {
  const outermost = paths.filter((path) => !paths.some((other) => path.text.startsWith(`${other.text}.`)));
  return step([], [FieldPath.exact([root]), ...paths], (event) => {
    const kept = outermost.map((path) => [path, event.take(path)] as const);
    event.removeKey(root);
    for (const [path, value] of kept) if (value !== undefined) event.put(path, value);
    return undefined;
  });
}

export function create(settings: ConfigNode): Processor {
  const { fields } = settings.parse(schema);
  const whole = [...ALWAYS_KEPT, ...fields.filter((path) => path.segments.length === 1).map((path) => path.root)];
  const partial = Map.groupBy(
    fields.filter((path) => !whole.includes(path.root)),
    (path) => path.root,
  );
  const steps = [...partial].map(([root, paths]) => keepWithin(root, paths));
  const keptKeys = new Set([...whole, ...fields.flatMap((path) => [path.root, path.text])]);
  return {
    name: "include_fields",
    access: { reads: [], writes: "all" },
    run(event) {
      for (const key of event.keys()) if (!keptKeys.has(key)) event.removeKey(key);
      for (const part of steps) runProcessor(part, event);
      return undefined;
    },
  };
}
