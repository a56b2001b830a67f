import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { ignored, section, unsupported } from "../../config/schemas.ts";
import type { OutputContext } from "../../plugin/output.ts";
import { hostOfCloudId } from "../../text/cloud-id.ts";
import type { Fields } from "../../text/json.ts";
import { endpointShape } from "../http-endpoint.ts";
import { networkShape } from "../network-settings.ts";

const schema = z.object({
  ...networkShape({ timeout: "90s", bulkMaxSize: 1600 }),
  ...endpointShape,
  api_key: z.string().default(""),
  index: section.optional(),
  indices: section.optional(),
  pipeline: section.optional(),
  pipelines: section.optional(),
  document_ids: z.boolean().default(true),
  escape_html: z.boolean().default(false),
  preset: section.optional(),
  non_indexable_policy: z
    .object({
      drop: ignored("refused events are kept as dead letters"),
      dead_letter_index: z.object({ index: z.string().min(1) }).optional(),
    })
    .optional(),
  allow_older_versions: ignored("every version from 7.0 on is accepted"),
  kerberos: section
    .transform((node) => {
      const { enabled } = node.parse(z.object({ enabled: z.boolean().default(true) }), "part");
      return enabled ? node.parse(unsupported("use a password, an API key or a client certificate")) : undefined;
    })
    .optional(),
  ilm: ignored("write it as setup.ilm"),
  template: ignored("write it as setup.template"),
});

export type Settings = z.output<typeof schema>;

const BALANCED = { bulk_max_size: 1600, worker: 1, workers: 1, compression_level: 1, idle_connection_timeout: "3s" };
const PRESETS: Readonly<Record<string, Fields>> = {
  balanced: BALANCED,
  throughput: { ...BALANCED, worker: 4, workers: 4, idle_connection_timeout: "15s" },
  scale: { ...BALANCED, idle_connection_timeout: "1s", backoff: { init: "5s", max: "300s" } },
  latency: { ...BALANCED, bulk_max_size: 50, idle_connection_timeout: "60s" },
};

function withPreset(node: ConfigNode): ConfigNode {
  const name = node.child("preset")?.parse(z.enum(["custom", "balanced", "throughput", "scale", "latency"]).optional());
  const preset = name && PRESETS[name];
  if (!preset) return node;
  for (const key of Object.keys(preset)) node.child(key)?.notice(`has no effect: the preset "${name}" overrides it`);
  return node.mergedWith(preset);
}

function cloudOverrides(cloud: ConfigNode): Partial<Settings> {
  // Filebeat's own Kubernetes manifests pass these as variables that are left empty.
  const given = cloud.without(...["id", "auth"].filter((key) => cloud.child(key)?.isUnsetVariable));
  const { id, auth } = given.parse(z.object({ id: z.string().default(""), auth: z.string().default("") }));
  const overrides: Partial<Settings> = {};
  if (id !== "") {
    overrides.hosts = [hostOfCloudId(id) ?? (cloud.child("id") ?? cloud).fail("is not an Elastic Cloud id")];
  }
  if (auth !== "") {
    const colon = auth.indexOf(":");
    if (colon < 0) cloud.child("auth")?.fail("expected username:password");
    overrides.username = auth.slice(0, colon);
    overrides.password = auth.slice(colon + 1);
  }
  return overrides;
}

export function readSettings(node: ConfigNode, { name, root }: OutputContext): Settings {
  const own = withPreset(node).parse(schema);
  // Another Elasticsearch output with hosts of its own must not be sent the cloud's credentials.
  const cloud = name === "elasticsearch" || own.hosts.length === 0 ? root.child("cloud") : undefined;
  const settings = { ...own, ...(cloud && cloudOverrides(cloud)) };
  if (settings.hosts.length === 0) node.fail("needs hosts, or cloud.id");
  if (settings.api_key !== "" && (settings.username !== "" || settings.password !== "")) {
    node.fail("takes either api_key or username and password, but has both");
  }
  return settings;
}

/** The key is `id:secret`, or that in base64, as Kibana shows it. */
export function apiKeyAuthorization({ api_key: key }: Settings): string | undefined {
  if (key === "") return undefined;
  return `ApiKey ${key.includes(":") ? Buffer.from(key.trim()).toString("base64") : key.trim()}`;
}
