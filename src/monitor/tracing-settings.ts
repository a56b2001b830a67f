import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled } from "../config/schemas.ts";
import type { TracingSettings } from "../telemetry/tracing.ts";

type Variable = (name: string) => string | undefined;
type Warn = (message: string) => void;

function isHttpUrl(text: string): boolean {
  return URL.canParse(text) && /^https?:$/.test(new URL(text).protocol);
}

const schema = z.object({
  enabled: z.boolean().optional(),
  endpoint: compiled((text) => {
    if (!isHttpUrl(text)) throw new Error("expected a URL such as http://localhost:4318");
    const url = new URL(text);
    if (url.pathname === "/") url.pathname = "/v1/traces";
    return url.href;
  }).optional(),
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "expected a header's name"),
      z.string().regex(/^[\t\x20-\x7e]*$/, "expected one line of ASCII"),
    )
    .optional(),
  service_name: z.string().min(1).optional(),
  sample_ratio: z.number().min(0).max(1).optional(),
});

/** Our spans have no remote parent, so each parent-based sampler is its root sampler. */
function ratioFrom(variable: Variable, warn: Warn): number | undefined {
  const sampler = variable("TRACES_SAMPLER")?.toLowerCase().replace("parentbased_", "");
  if (sampler === undefined) return undefined;
  const ratio = { always_on: 1, always_off: 0, traceidratio: Number(variable("TRACES_SAMPLER_ARG") ?? 1) }[sampler];
  if (ratio !== undefined && ratio >= 0 && ratio <= 1) return ratio;
  warn(
    "OTEL_TRACES_SAMPLER has no effect: expected always_on, always_off, or traceidratio with an argument from 0 to 1",
  );
  return undefined;
}

/** Whether the variables describe a collector that we can talk to. They are often set for a whole host or pod. */
function isUsable(variable: Variable, endpoint: string | undefined, warn: Warn): boolean {
  const protocol = variable("EXPORTER_OTLP_TRACES_PROTOCOL") ?? variable("EXPORTER_OTLP_PROTOCOL") ?? "http/json";
  if (!protocol.startsWith("http/"))
    warn(`tracing is off: OTEL_EXPORTER_OTLP_PROTOCOL is ${protocol}, but spans go over HTTP only`);
  else if (endpoint !== undefined && !isHttpUrl(endpoint))
    warn("tracing is off: OTEL_EXPORTER_OTLP_ENDPOINT is not an http or https URL");
  else return true;
  return false;
}

/** Undefined while tracing is off. The config wins over the variables. */
export function readTracingSettings(root: ConfigNode): TracingSettings | undefined {
  const variable: Variable = (name) => root.scope.environment[`OTEL_${name}`]?.trim() || undefined;
  const warn: Warn = (message) => root.scope.report("warning", message);
  const { enabled, endpoint, headers, service_name, sample_ratio } = root.child("tracing")?.parse(schema) ?? {};
  const exporters = variable("TRACES_EXPORTER")?.toLowerCase();
  const fromVariables = variable("EXPORTER_OTLP_TRACES_ENDPOINT") ?? variable("EXPORTER_OTLP_ENDPOINT");
  const isWanted = enabled ?? (endpoint ?? exporters ?? fromVariables) !== undefined;
  if (!isWanted || variable("SDK_DISABLED")?.toLowerCase() === "true") return undefined;
  if (!enabled && endpoint === undefined && exporters !== undefined && !exporters.includes("otlp")) {
    if (exporters !== "none") warn(`tracing is off: OTEL_TRACES_EXPORTER is ${exporters}, but only otlp is supported`);
    return undefined;
  }
  if (endpoint === undefined && !isUsable(variable, fromVariables, warn)) return undefined;
  return { url: endpoint, headers, serviceName: service_name, sampleRatio: sample_ratio ?? ratioFrom(variable, warn) };
}
