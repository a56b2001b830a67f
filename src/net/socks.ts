import { lookup } from "node:dns/promises";
import type { Socket } from "node:net";
import { compiled } from "../config/schemas.ts";
import { errorMessage } from "../platform/errors.ts";
import { unlessAborted } from "./deadline.ts";
import { parseAddress } from "./host-list.ts";
import { type Address, dial, formatAddress } from "./socket.ts";

export interface SocksProxy {
  readonly address: Address;
  readonly login: { readonly userId?: string; readonly password?: string };
}

/** Parses to undefined when it is empty. */
export const socksUrl = compiled((text): SocksProxy | undefined => {
  if (text === "") return undefined;
  const url = URL.parse(text);
  if (!url || !/^socks5h?:$/.test(url.protocol)) throw new Error("expected socks5://[user:password@]host[:port]");
  const login = { userId: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  return { address: parseAddress(url.host, 1080), login: url.username === "" ? {} : login };
});

/** Opens a plain connection through a SOCKS5 proxy, which looks the name up unless `resolvesLocally`. */
export async function dialThroughSocks(
  proxy: SocksProxy,
  target: Address,
  resolvesLocally: boolean,
  signal: AbortSignal,
): Promise<Socket> {
  const { SocksClient } = await import("socks");
  const host = resolvesLocally ? (await unlessAborted(lookup(target.host), signal)).address : target.host;
  let socket: Socket | undefined;
  try {
    socket = await dial(proxy.address, signal);
    const handshake = SocksClient.createConnection({
      command: "connect",
      proxy: { type: 5, ...proxy.address, ...proxy.login },
      destination: { host, port: target.port },
      existing_socket: socket,
    });
    return (await unlessAborted(handshake, signal)).socket;
  } catch (error) {
    socket?.destroy();
    // Only the message is kept: the library's error carries the password.
    throw new Error(`proxy ${formatAddress(proxy.address)}: ${errorMessage(error)}`);
  }
}
