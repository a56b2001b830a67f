import { backoffMs } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import type { DeliveryPolicy } from "../plugin/output.ts";
import type { Services } from "../plugin/services.ts";
import type { Endpoint } from "./http-endpoint.ts";

export interface PoolOptions extends Pick<DeliveryPolicy, "backoff" | "deadlineMs"> {
  /** Otherwise one host takes everything for as long as it works. */
  readonly loadBalance: boolean;
  /** Resolves if a host that failed seems to be back. */
  probe(endpoint: Endpoint, signal: AbortSignal): Promise<unknown>;
}

interface Member {
  readonly endpoint: Endpoint;
  inFlight: number;
  /** In a row. */
  failures: number;
  nextProbeAtMs: number;
  lastTurn: number;
}

/**
 * Chooses a host for each request. One that failed gets no batch while another works, until a probe on the
 * side finds it back: a mute host would otherwise hold up the positions for a whole timeout, again and again.
 */
export class EndpointPool {
  readonly endpoints: readonly Endpoint[];
  readonly #members: Member[];
  readonly #options: PoolOptions;
  readonly #services: Pick<Services, "clock" | "log">;
  #turn = 0;
  #favourite: Member | undefined;

  constructor(endpoints: readonly Endpoint[], options: PoolOptions, services: Pick<Services, "clock" | "log">) {
    this.endpoints = endpoints;
    this.#options = options;
    this.#services = services;
    // A random order keeps a fleet of forwarders from all choosing the same host.
    this.#members = endpoints.map((endpoint) => ({
      endpoint,
      inFlight: 0,
      failures: 0,
      nextProbeAtMs: 0,
      lastTurn: -services.clock.random(),
    }));
  }

  /** Runs `attempt` on a host, and on the next if that fails while another is thought to work. */
  async run<T>(signal: AbortSignal, attempt: (endpoint: Endpoint) => Promise<T>): Promise<T> {
    for (let triesLeft = this.#members.length - 1; ; triesLeft--) {
      const member = this.#choose();
      member.inFlight++;
      member.lastTurn = ++this.#turn;
      try {
        const result = await attempt(member.endpoint);
        member.failures = 0;
        return result;
      } catch (error) {
        this.#markFailed(member);
        const message = `${member.endpoint.name}: ${errorMessage(error)}`;
        const hasOther = this.#members.some(({ failures }) => failures === 0);
        if (signal.aborted || triesLeft === 0 || !hasOther) throw new Error(message, { cause: error });
        this.#services.log.warnThrottled(member.endpoint.name, `${message}; trying another host`);
      } finally {
        member.inFlight--;
      }
    }
  }

  close(): void {
    for (const { client } of this.endpoints) client.close();
  }

  #choose(): Member {
    const working = this.#members.filter(({ failures }) => failures === 0);
    if (working.length > 0) for (const member of this.#members) this.#probeIfDue(member);
    if (!this.#options.loadBalance && this.#favourite?.failures === 0) return this.#favourite;
    this.#favourite = (working.length > 0 ? working : this.#members).reduce((best, member) =>
      (member.inFlight - best.inFlight || member.lastTurn - best.lastTurn) < 0 ? member : best,
    );
    return this.#favourite;
  }

  #markFailed(member: Member): void {
    const { clock } = this.#services;
    member.nextProbeAtMs = clock.monotonicMs() + backoffMs(clock, this.#options.backoff, ++member.failures);
  }

  #probeIfDue(member: Member): void {
    if (member.failures === 0 || member.nextProbeAtMs > this.#services.clock.monotonicMs()) return;
    member.nextProbeAtMs = Number.POSITIVE_INFINITY;
    this.#options.probe(member.endpoint, AbortSignal.timeout(Math.ceil(this.#options.deadlineMs))).then(
      () => {
        member.failures = 0;
      },
      () => this.#markFailed(member),
    );
  }
}
