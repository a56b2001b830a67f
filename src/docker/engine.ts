import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { durationMs } from "../config/schemas.ts";
import { HttpClient } from "../net/http-client.ts";
import { JsonApi } from "../net/json-api.ts";
import { loadTls, tlsShape } from "../net/tls.ts";
import type { Services } from "../plugin/services.ts";

/** What `add_docker_metadata` and the autodiscover provider share. */
export const engineShape = {
  host: z.string().default("unix:///var/run/docker.sock"),
  ssl: tlsShape.ssl,
  labels: z.object({ dedot: z.boolean().default(true) }).prefault({}),
  cleanup_timeout: durationMs.prefault("60s"),
  container_wait_timeout: durationMs.prefault("10s"),
};

export type EngineSettings = z.output<z.ZodObject<typeof engineShape>>;

export interface Engine {
  readonly address: string;
  readonly api: JsonApi;
}

/** Filebeat's Docker settings name one `certificate_authority`, where its outputs take a list. */
function withAuthorities(ssl: ConfigNode | undefined): ConfigNode | undefined {
  const authority = ssl?.child("certificate_authority")?.parse(z.string());
  return authority ? ssl?.without("certificate_authority").mergedWith({ certificate_authorities: [authority] }) : ssl;
}

/** Opens no connection yet. Paths carry no API version, which asks for the engine's own: engines refuse old ones. */
export async function findEngine(node: ConfigNode, settings: EngineSettings, services: Services): Promise<Engine> {
  const { host } = settings;
  if (host.startsWith("unix://")) {
    const client = new HttpClient(new URL("http://docker"), { socketPath: host.slice("unix://".length) });
    return { address: host, api: new JsonApi(client) };
  }
  const tls = await loadTls({ ssl: withAuthorities(settings.ssl) }, services);
  const url = /^(tcp|https?):\/\//.test(host) && URL.parse(host.replace(/^tcp/, tls ? "https" : "http"));
  if (!url) return (node.child("host") ?? node).fail("expected unix:///path/to/docker.sock or tcp://host:port");
  return { address: url.origin, api: new JsonApi(new HttpClient(url, { tls }), url.pathname) };
}
