import type { Socket } from "node:net";

export interface Address {
  /** A name or an address, without brackets. */
  readonly host: string;
  readonly port: number;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Why a signal aborted, as something to show. */
export function abortError(signal: AbortSignal): Error {
  const { reason } = signal;
  return reason instanceof Error && !(reason instanceof DOMException) ? reason : new Error("no answer in time");
}

/** Resolves at `event`. A failure or an abort before that destroys the socket. Later errors show as `close`. */
export function untilReady<S extends Socket>(socket: S, event: string, signal: AbortSignal): Promise<S> {
  return new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      signal.removeEventListener("abort", onAbort);
      socket.off("close", onClose).off("error", settle);
      if (!error) return void resolve(socket);
      socket.destroy();
      // A name with several addresses fails with one error for each, and no message of its own.
      reject(error instanceof AggregateError ? error.errors[0] : error);
    };
    const onAbort = (): void => settle(abortError(signal));
    const onClose = (): void => settle(new Error("the connection was closed while it was being set up"));
    socket.on("error", () => {});
    socket.on("error", settle).on("close", onClose);
    socket.once(event, () => settle());
    if (signal.aborted) onAbort();
    else signal.addEventListener("abort", onAbort);
  });
}

/** Opens a plain connection to an address, or to the path of a Unix socket. */
export function dial(target: Address | string, signal: AbortSignal): Promise<Socket> {
  const { connect } = process.getBuiltinModule("node:net");
  const socket =
    typeof target === "string"
      ? connect({ path: target })
      : connect({
          host: target.host,
          port: target.port,
          noDelay: true,
          keepAlive: true,
          keepAliveInitialDelay: 30_000,
        });
  return untilReady(socket, "connect", signal);
}

const DEFAULT_PORTS: Readonly<Record<string, number>> = { "http:": 80, "https:": 443 };
const SOCKS_PORT = 1080;

export function addressOf(url: URL): Address {
  const port = url.port === "" ? (DEFAULT_PORTS[url.protocol] ?? SOCKS_PORT) : Number(url.port);
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port };
}
