import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { durationMs, section } from "../config/schemas.ts";
import { HttpClient } from "../net/http-client.ts";
import { authorizationOf, basicAuthorization, HEADER_NAME, HEADER_VALUE, type HttpHeaders } from "../net/http-head.ts";
import { proxyFromEnvironment, proxyUrl } from "../net/proxy.ts";
import { loadTls, type TlsSections } from "../net/tls.ts";
import type { TlsClient } from "../net/tls-client.ts";
import { errorMessage } from "../platform/errors.ts";
import type { OutputContext } from "../plugin/output.ts";
import { leavesOf } from "../rules/leaves.ts";

/** Names with dots arrive nested, so they are joined again. */
function textPairs(node: ConfigNode): [string, string, ConfigNode][] {
  const leaves = node.isEmpty ? [] : leavesOf(node);
  return leaves.map(([name, leaf]) => [name, leaf.parse(z.string().default("")), leaf]);
}

const parameters = section.transform((node) => Object.fromEntries(textPairs(node).map(([name, text]) => [name, text])));

const headers = section.transform((node): HttpHeaders => {
  const pairs = textPairs(node).map(([name, text, leaf]) => {
    if (!HEADER_NAME.test(name)) leaf.fail("is not a valid name for a header");
    if (!HEADER_VALUE.test(text.trim())) leaf.fail("a header cannot hold a line break or a control character");
    if (/^(content-length|transfer-encoding)$/i.test(name)) leaf.fail("is worked out for each request");
    return [name, text.trim()];
  });
  return Object.fromEntries(pairs);
});

/** The settings of every output that speaks HTTP. */
export const endpointShape = {
  hosts: z.array(z.string()).default([]),
  loadbalance: z.boolean().default(true),
  protocol: z.enum(["http", "https"]).optional(),
  path: z.string().default(""),
  parameters: parameters.optional(),
  headers: headers.optional(),
  username: z.string().default(""),
  password: z.string().default(""),
  proxy_url: proxyUrl.optional(),
  proxy_headers: headers.optional(),
  proxy_disable: z.boolean().default(false),
  idle_connection_timeout: durationMs.optional(),
  compression_level: z.number().int().min(0).max(9).optional(),
};

export type EndpointSettings = z.output<z.ZodObject<typeof endpointShape>> & TlsSections;

export interface EndpointDefaults {
  /** For a host that names none. Without it, the scheme's own. */
  readonly port?: number;
  /** The user's `headers` win over these. */
  readonly headers: HttpHeaders;
}

/** One host, with all that a request to it needs. */
export interface Endpoint {
  /** Safe to log: it has no credentials, path or query. */
  readonly name: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly client: HttpClient;
  readonly proxy: URL | undefined;
  readonly verifiesTls: boolean;
}

function parseHost(
  text: string,
  settings: EndpointSettings,
  scheme: string,
  port: number | undefined,
): URL | undefined {
  const [, ownScheme = scheme, authority = "", rest = ""] = /^(?:(\w+):\/\/)?([^/?]*)(.*)$/s.exec(text.trim()) ?? [];
  const isBareIpv6 = /^[0-9a-f]*(:[0-9a-f]*){2,}$/i.test(authority);
  const host = isBareIpv6 ? `[${authority}]` : authority.replace(/^(?=:\d+$)/, "localhost");
  const url = URL.parse(`${ownScheme}://${host}${port === undefined || /:\d+$/.test(host) ? "" : `:${port}`}${rest}`);
  if (!url || host === "" || !/^https?:$/.test(url.protocol)) return undefined;
  if (url.pathname === "/") url.pathname = settings.path;
  for (const [name, value] of Object.entries(settings.parameters ?? {})) url.searchParams.set(name, value);
  return url;
}

function endpointOf(
  url: URL,
  proxy: URL | undefined,
  settings: EndpointSettings,
  tls: TlsClient | undefined,
  own: HttpHeaders,
): Endpoint {
  const { username, password } = settings;
  const basic = username === "" && password === "" ? undefined : basicAuthorization(username, password);
  const client = new HttpClient(url, {
    tls,
    proxy: proxy && { url: proxy, headers: settings.proxy_headers },
    headers: { ...own, Authorization: own.Authorization ?? authorizationOf(url) ?? basic, ...settings.headers },
    idleTimeoutMs: settings.idle_connection_timeout || undefined,
  });
  const verifiesTls = tls?.verifies ?? true;
  return { name: url.origin, path: url.pathname, query: url.searchParams, client, proxy, verifiesTls };
}

export async function createEndpoints(
  node: ConfigNode,
  settings: EndpointSettings,
  defaults: EndpointDefaults,
  context: OutputContext,
): Promise<Endpoint[]> {
  const tls = await loadTls(settings, context);
  const hostsNode = node.child("url") ?? node.child("hosts") ?? node;
  const proxyFor = (url: URL): URL | undefined => {
    try {
      return settings.proxy_url ?? proxyFromEnvironment(url, node.scope.environment);
    } catch (error) {
      return node.fail(errorMessage(error));
    }
  };
  return settings.hosts.map((host, index) => {
    const url = parseHost(host, settings, settings.protocol ?? "http", defaults.port);
    // The text is not shown, since it may hold a password.
    if (!url) return hostsNode.fail(`entry ${index + 1} is neither host:port nor an http or https URL`);
    if (tls && url.protocol === "http:") {
      hostsNode.notice(`${url.host} is reached without TLS in spite of the ssl settings; for TLS, write https://`);
    }
    return endpointOf(url, settings.proxy_disable ? undefined : proxyFor(url), settings, tls, defaults.headers);
  });
}

export function withQuery(path: string, query: URLSearchParams): string {
  return query.size === 0 ? path : `${path}?${query}`;
}
