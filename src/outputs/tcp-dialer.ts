import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { withDeadline } from "../net/deadline.ts";
import { type Address, dial, formatAddress } from "../net/socket.ts";
import type { TlsClient } from "../net/tls-client.ts";
import type { Clock } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import type { CheckStep } from "../plugin/output.ts";

type DialPlain = (address: Address, signal: AbortSignal) => Promise<Socket>;

/** Yields one step of a check, and returns what `action` gave, or undefined if it failed. */
export async function* checkStep<T>(
  name: string,
  action: () => Promise<T>,
  describe: (result: T) => string,
): AsyncGenerator<CheckStep, T | undefined> {
  try {
    const result = await action();
    yield { name, ok: true, detail: describe(result) };
    return result;
  } catch (error) {
    yield { name, ok: false, detail: errorMessage(error) };
    return undefined;
  }
}

/** Opens connections under a deadline, with TLS if it is set. Each one looks its name up afresh. */
export class TcpDialer {
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  readonly #tls: TlsClient | undefined;
  readonly #dialPlain: DialPlain;

  constructor(clock: Clock, timeoutMs: number, tls: TlsClient | undefined, dialPlain: DialPlain = dial) {
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
    this.#tls = tls;
    this.#dialPlain = dialPlain;
  }

  open(address: Address, closing?: AbortSignal): Promise<Socket> {
    return this.#open(address, this.#tls, closing);
  }

  /** The steps of `test output` up to an open socket, which it returns. */
  async *check(address: Address): AsyncGenerator<CheckStep, Socket | undefined> {
    const name = formatAddress(address);
    const openPlain = (): Promise<Socket> => this.#open(address, undefined);
    const plain = yield* checkStep(`connect to ${name}`, openPlain, (socket) => `reached ${socket.remoteAddress}`);
    if (!plain || !this.#tls) return plain;
    plain.destroy();
    const trust = this.#tls.verifies ? "verified" : "not verified";
    const describe = (socket: Socket): string => `${(socket as TLSSocket).getProtocol()}, certificate ${trust}`;
    return yield* checkStep(`TLS handshake with ${name}`, () => this.open(address), describe);
  }

  #open(address: Address, tls: TlsClient | undefined, closing?: AbortSignal): Promise<Socket> {
    return withDeadline(this.#clock, this.#timeoutMs, closing, (signal) => {
      const dialPlain = (): Promise<Socket> => this.#dialPlain(address, signal);
      return tls ? tls.connect(address.host, dialPlain, signal) : dialPlain();
    });
  }
}
