import type { ConfigNode } from "../../config/node.ts";
import { Event } from "../../event/event.ts";
import { FILEBEAT_VERSION } from "../../platform/version.ts";
import { programFormatString } from "../../rules/program-name.ts";
import { compileSelector, type Selector } from "../../rules/selector.ts";

export const DEFAULT_INDEX = `filebeat-${FILEBEAT_VERSION}`;

/** A name under `setup`, with `%{[agent.version]}` and the like filled in. */
export function setupName(node: ConfigNode | undefined, nowMs: number): string | undefined {
  const format = node?.parse(programFormatString.optional());
  if (!node || !format || format.source === "") return undefined;
  const event = Event.of({}, "", nowMs);
  return format.format(event) ?? node.fail("can name only the fields agent.name, agent.type and agent.version");
}

const AGENT_FIELD = /%\{\[(?:agent|beat)(?:\.|\]\[)(name|hostname|type|version)\]\}/g;

/**
 * Names keep resolving when a processor has dropped `agent`, or under 6.x's `beat`. `agent.type` gives
 * `filebeat`, so that swapping the program renames no index.
 */
function withAgentDefaults(holder: ConfigNode, key: string, agentName: string): ConfigNode {
  const text = holder.child(key)?.toValue();
  if (typeof text !== "string") return holder;
  const completed = text.replace(AGENT_FIELD, (expression, field: string) => {
    if (field === "type") return "filebeat";
    const fallback = field === "version" ? FILEBEAT_VERSION : agentName.replace(/[\\}]/g, "\\$&");
    return `${expression.slice(0, -1)}:${fallback}}`;
  });
  return completed === text ? holder : holder.mergedWith({ [key]: completed });
}

/** `index` and `indices`, or `pipeline` and `pipelines`. */
export function compileNames(
  output: ConfigNode,
  key: "index" | "pipeline",
  rules: ConfigNode | undefined,
  agentName: string,
): Promise<Selector | undefined> {
  const single = withAgentDefaults(output, key, agentName).child(key);
  const completed = rules?.items().map((rule) => withAgentDefaults(rule, key, agentName));
  return compileSelector(single, completed && { items: () => completed }, key, "lower");
}
