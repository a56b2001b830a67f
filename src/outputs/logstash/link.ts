import type { Socket } from "node:net";
import { type Address, formatAddress } from "../../net/socket.ts";
import { type BackoffRange, backoffMs } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Services } from "../../plugin/services.ts";
import { Connection, type ConnectionLimits } from "./connection.ts";

export interface LinkOptions extends Pick<Services, "clock" | "log"> {
  readonly limits: ConnectionLimits;
  readonly backoff: BackoffRange;
  /** 0 keeps a connection for ever. */
  readonly ttlMs: number;
  readonly slowStart: boolean;
  /** Whether the output has more than one host. */
  readonly hasStandIns: boolean;
  /** Aborts when the output closes. */
  readonly closing: AbortSignal;
  /** Looks the name up afresh, and has a deadline of its own. */
  open(address: Address): Promise<Socket>;
}

export interface Route {
  readonly link: Link;
  readonly connection: Connection;
}

const FIRST_SLOW_WINDOW = 10;

/** One connection at a time, to any of some hosts. */
export class Link {
  /** The most events that the next window may hold. */
  windowLimit: number;
  readonly #hosts: readonly Address[];
  readonly #options: LinkOptions;
  /** Hosts that failed, the latest last. They are tried after the others. */
  readonly #failedHosts = new Set<Address>();
  #connection: Connection | undefined;
  #connecting: Promise<Route> | undefined;
  #failures = 0;
  #restsUntilMs = 0;

  constructor(hosts: readonly Address[], options: LinkOptions) {
    this.#hosts = hosts;
    this.#options = options;
    this.windowLimit = options.slowStart ? FIRST_SLOW_WINDOW : Number.POSITIVE_INFINITY;
    options.closing.addEventListener("abort", () => this.#connection?.close("the output is closing"));
  }

  /** The connection, if it takes new windows. */
  usableConnection(): Connection | undefined {
    const { clock, ttlMs } = this.#options;
    const connection = this.#connection;
    if (connection && ttlMs > 0 && clock.monotonicMs() - connection.openedAtMs >= ttlMs) connection.drain();
    return connection?.isOpen ? connection : undefined;
  }

  /** Whether it failed so lately that it should be left alone while another link works. */
  get isResting(): boolean {
    return this.#options.clock.monotonicMs() < this.#restsUntilMs;
  }

  /** Rejects once every host has been tried. */
  connect(): Promise<Route> {
    this.#connecting ??= this.#connectToAny().finally(() => {
      this.#connecting = undefined;
    });
    return this.#connecting;
  }

  noteDelivered(count: number): void {
    this.#failures = 0;
    if (count >= this.windowLimit) this.windowLimit = Math.ceil(this.windowLimit * 1.5);
  }

  async #connectToAny(): Promise<Route> {
    const { clock, log, limits, open } = this.#options;
    // Waiting for a connection that is draining keeps the events in order.
    await this.#connection?.closed;
    // Once its backoff has passed, a host gets its share again, as when `ttl` picks anew.
    if (this.#failures === 0 && !this.isResting) this.#failedHosts.clear();
    const fresh = this.#hosts.filter((host) => !this.#failedHosts.has(host));
    const start = Math.floor(clock.random() * fresh.length);
    const causes: string[] = [];
    for (const host of [...fresh.slice(start), ...fresh.slice(0, start), ...this.#failedHosts]) {
      const name = formatAddress(host);
      try {
        this.#connection = new Connection(name, await open(host), limits, clock);
      } catch (error) {
        causes.push(this.#noteFailure(host, errorMessage(error)));
        continue;
      }
      log.debug(`connected to ${name}`);
      void this.#connection.closed.then((failure) => failure !== undefined && this.#noteBroken(host, failure));
      return { link: this, connection: this.#connection };
    }
    throw new Error(causes.join("; "));
  }

  #noteBroken(host: Address, cause: string): void {
    if (this.#options.slowStart) this.windowLimit = Math.ceil(this.windowLimit / 2);
    this.#noteFailure(host, cause);
  }

  #noteFailure(host: Address, cause: string): string {
    const { clock, log, backoff, closing } = this.#options;
    const message = `${formatAddress(host)}: ${cause}`;
    this.#failedHosts.delete(host);
    this.#failedHosts.add(host);
    this.#restsUntilMs = clock.monotonicMs() + backoffMs(clock, backoff, ++this.#failures);
    // The pipeline never hears of a host for which another stood in.
    if (this.#options.hasStandIns && !closing.aborted) log.warnThrottled(formatAddress(host), `Logstash at ${message}`);
    return message;
  }
}
