import type { ConfigNode } from "../config/node.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { flattenFields, isFields } from "../text/json.ts";

export interface Condition {
  readonly reads: readonly FieldPath[];
  test(event: Event): boolean;
}

/** Compiles what stands under a `when` or an `if`. */
export async function compileCondition(node: ConfigNode): Promise<Condition> {
  const wanted = node.get("equals")?.toValue();
  if (!isFields(wanted)) return node.fail("expected the condition equals");
  const pairs = flattenFields(wanted).map(([name, value]) => [FieldPath.dotted(name), value] as const);
  return {
    reads: pairs.map(([path]) => path),
    test: (event) => pairs.every(([path, value]) => event.get(path) === value),
  };
}
