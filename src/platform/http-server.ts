export type Address = { readonly host: string; readonly port: number } | { readonly socketPath: string };

/** `peer` is the client's IP address, and undefined on a Unix socket. */
export type Handler = (request: Request, peer: string | undefined) => Response | Promise<Response>;

interface DenoServers {
  serve(
    options: object,
    handler: (request: Request, info: { remoteAddr: { hostname?: string } }) => ReturnType<Handler>,
  ): { addr: { port: number } };
}

const MAX_REQUEST_BODY_BYTES = 16 * 1024;

export function describeAddress(address: Address): string {
  if ("socketPath" in address) return `unix://${address.socketPath}`;
  return `http://${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}

/**
 * Serves for as long as the process lives, and gives the address that it got. It uses the runtime's own server,
 * since loading `node:http` costs 5 MiB more.
 */
export function serveHttp(address: Address, handle: Handler): Address {
  const deno = (globalThis as { Deno?: DenoServers }).Deno;
  if (deno) {
    const where = "host" in address ? { hostname: address.host, port: address.port } : { path: address.socketPath };
    const server = deno.serve({ ...where, onListen() {} }, (request, info) =>
      handle(request, info.remoteAddr.hostname),
    );
    return "host" in address ? { ...address, port: server.addr.port } : address;
  }
  const common = { development: false, maxRequestBodySize: MAX_REQUEST_BODY_BYTES };
  if ("socketPath" in address) {
    Bun.serve({ ...common, unix: address.socketPath, fetch: (request) => handle(request, undefined) });
    return address;
  }
  const { port = address.port } = Bun.serve({
    ...common,
    hostname: address.host,
    port: address.port,
    reusePort: false,
    fetch: (request, server) => handle(request, server.requestIP(request)?.address ?? ""),
  });
  return { ...address, port };
}
