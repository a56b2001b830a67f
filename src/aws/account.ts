import { resolve } from "node:path";
import type { ConfigNode } from "../config/node.ts";
import type { HttpClientOptions } from "../net/http-client.ts";
import { proxyFromEnvironment } from "../net/proxy.ts";
import { loadTls } from "../net/tls.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import { Credentials } from "./credentials.ts";
import { Endpoints } from "./endpoints.ts";
import type { AwsSettings } from "./settings.ts";
import { type KeySource, Transport } from "./transport.ts";

/** All that a call to AWS needs. */
export interface Account {
  readonly transport: Transport;
  readonly endpoints: Endpoints;
  readonly keys: KeySource;
}

/** Checks the settings, and opens no connection. */
export async function createAccount(
  settings: AwsSettings,
  queueUrl: URL,
  node: ConfigNode,
  services: Services,
): Promise<Account> {
  const { access_key_id: id, secret_access_key: secret, session_token: token, shared_credential_file: file } = settings;
  if ((id || secret || token) && !(id && secret)) node.fail("access_key_id and secret_access_key go together");
  const { environment } = node.scope;
  const tls = await loadTls(settings, services);
  const optionsFor = (origin: URL): HttpClientOptions => {
    const url = settings.proxy_url ?? proxyFromEnvironment(origin, environment);
    return { tls, proxy: url && { url } };
  };
  let endpoints: Endpoints;
  try {
    endpoints = new Endpoints(settings, queueUrl, environment);
    optionsFor(endpoints.urlOf("sqs"));
  } catch (error) {
    return (node.child("endpoint") ?? node).fail(errorMessage(error));
  }
  if (settings.fips_enabled && settings.endpoint?.includes("://")) {
    node.child("fips_enabled")?.notice("does not change an endpoint that is given as a URL");
  }
  const transport = new Transport(services.clock, settings.api_timeout, optionsFor);
  const located = { ...settings, shared_credential_file: file && resolve(services.paths.config, file) };
  return { transport, endpoints, keys: new Credentials(located, { ...services, environment, transport, endpoints }) };
}
