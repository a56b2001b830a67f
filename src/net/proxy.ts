import type { Socket } from "node:net";
import { compiled } from "../config/schemas.ts";
import { errorMessage } from "../platform/errors.ts";
import { unlessAborted } from "./deadline.ts";
import { authorizationOf, credentialsOf, formatRequestHead, type HttpHeaders } from "./http-head.ts";
import { type Address, addressOf, dial, formatAddress } from "./socket.ts";
import type { TlsClient } from "./tls-client.ts";

export interface HttpProxy {
  readonly url: URL;
  readonly headers?: HttpHeaders | undefined;
}

type Environment = Readonly<Record<string, string | undefined>>;

const MAX_TUNNEL_ANSWER_BYTES = 16 * 1024;

function parseProxyUrl(text: string): URL | undefined {
  if (text === "") return undefined;
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  if (url && /^(https?|socks5h?):$/.test(url.protocol) && url.hostname !== "") return url;
  // The text is not shown, since it may hold a password.
  throw new Error("expected a proxy's URL, starting with http://, https:// or socks5://");
}

export const proxyUrl = compiled(parseProxyUrl);

function isInSubnet(host: string, subnet: string): boolean {
  const { BlockList, isIP } = process.getBuiltinModule("node:net");
  const [network = "", bits] = subnet.split("/");
  const version = isIP(network);
  if (version === 0 || version !== isIP(host) || !(Number(bits) <= (version === 4 ? 32 : 128))) return false;
  const family = version === 4 ? "ipv4" : "ipv6";
  const list = new BlockList();
  list.addSubnet(network, Number(bits), family);
  return list.check(host, family);
}

/** One entry of NO_PROXY: `*`, a subnet, an address, or a domain, which with a leading dot means only those below it. */
function isExempt({ host, port }: Address, entry: string): boolean {
  if (entry === "*" || entry === host) return true;
  if (/\/\d+$/.test(entry)) return isInSubnet(host, entry);
  const [, name = "", exemptPort] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(entry) ?? [];
  if (name === "" || (exemptPort !== undefined && Number(exemptPort) !== port)) return false;
  const domain = name.replace(/^\*\./, ".");
  return domain.startsWith(".") ? host.endsWith(domain) : host === domain || host.endsWith(`.${domain}`);
}

/** The proxy that HTTP_PROXY, HTTPS_PROXY and NO_PROXY choose. As in Filebeat, loopback is never proxied. */
export function proxyFromEnvironment(target: URL, environment: Environment): URL | undefined {
  const variable = (name: string): string => environment[name] || environment[name.toLowerCase()] || "";
  const name = target.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY";
  const address = addressOf(target);
  if (variable(name) === "" || /^(localhost|127\.\d+\.\d+\.\d+|::1)$/.test(address.host)) return undefined;
  const exemptions = variable("NO_PROXY").toLowerCase().split(",");
  if (exemptions.some((entry) => isExempt(address, entry.trim()))) return undefined;
  try {
    return parseProxyUrl(variable(name));
  } catch (error) {
    throw new Error(`the variable ${name}: ${errorMessage(error)}`);
  }
}

export function isSocks({ url }: HttpProxy): boolean {
  return url.protocol.startsWith("socks");
}

export function headersFor({ url, headers }: HttpProxy): HttpHeaders {
  return { "Proxy-Authorization": authorizationOf(url), ...headers };
}

export function dialProxy({ url }: HttpProxy, tls: TlsClient, signal: AbortSignal): Promise<Socket> {
  const address = addressOf(url);
  const dialPlain = (): Promise<Socket> => dial(address, signal);
  return url.protocol === "https:" ? tls.connect(address.host, dialPlain, signal) : dialPlain();
}

function askForTunnel(socket: Socket, proxy: HttpProxy, target: Address): Promise<void> {
  return new Promise((resolve, reject) => {
    let answer = "";
    const onData = (bytes: Buffer): void => {
      answer += bytes.toString("latin1");
      if (!answer.includes("\r\n\r\n") && answer.length < MAX_TUNNEL_ANSWER_BYTES) return;
      socket.off("data", onData);
      const status = /^HTTP\/1\.[01] (\d{3})/.exec(answer)?.[1];
      if (status?.startsWith("2")) resolve();
      else reject(new Error(status ? `it answered CONNECT with HTTP ${status}` : "its answer is not HTTP"));
    };
    socket.on("data", onData).once("close", () => reject(new Error("it closed the connection")));
    const authority = formatAddress(target);
    socket.write(formatRequestHead("CONNECT", authority, { Host: authority }, headersFor(proxy)));
  });
}

async function socksTunnel({ url }: HttpProxy, target: Address, signal: AbortSignal): Promise<Socket> {
  const { dialThroughSocks } = await import("./socks.ts");
  const credentials = credentialsOf(url);
  const login = { userId: credentials?.username, password: credentials?.password };
  return dialThroughSocks({ address: addressOf(url), login }, target, false, signal);
}

/** A connection to `target` through the proxy. `tls` is for a proxy that itself speaks https. */
export async function tunnel(proxy: HttpProxy, target: Address, tls: TlsClient, signal: AbortSignal): Promise<Socket> {
  if (isSocks(proxy)) return socksTunnel(proxy, target, signal);
  let socket: Socket | undefined;
  try {
    socket = await dialProxy(proxy, tls, signal);
    await unlessAborted(askForTunnel(socket, proxy, target), signal);
    return socket;
  } catch (error) {
    socket?.destroy();
    throw new Error(`proxy ${proxy.url.host}: ${errorMessage(error)}`);
  }
}
