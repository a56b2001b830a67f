import { createServer, type Server, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { type Cancel, every } from "../../platform/clock.ts";
import { errorCode } from "../../platform/errors.ts";
import type { InputContext } from "../../plugin/input.ts";
import type { Queue } from "../../registry/queue/queue.ts";
import type { Pulse } from "../../telemetry/pulses.ts";
import { Budget } from "./budget.ts";
import { Connection, type ConnectionHost } from "./connection.ts";
import type { BeatsSettings } from "./settings.ts";

const TICK_MS = 1000;
const PULSE_MS = 30_000;
const HANDSHAKE_MS = 10_000;
const PARTIAL_FRAMES_BYTES = 128 * 1024 * 1024;

export function describeAddress({ address: { host, port } }: BeatsSettings): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Where a certificate is optional, the runtime also lets a bad one through. */
function showsBadCertificate(socket: Socket, { tls }: BeatsSettings): boolean {
  const secure = socket as TLSSocket;
  return tls?.requestCert === true && !secure.authorized && secure.getPeerCertificate()?.raw !== undefined;
}

/** Listens for senders. An address that cannot be had is an outage: it is reported, and tried again. */
export class Listener {
  /** Why it is not listening, while it is not. */
  problem: string | undefined;
  readonly #context: InputContext;
  readonly #host: ConnectionHost;
  readonly #connections = new Set<Connection>();
  readonly #pulse: Pulse;
  readonly #cancelTick: Cancel;
  #server: Server | undefined;
  #isStopped = false;

  constructor(settings: BeatsSettings, queue: Queue, context: InputContext) {
    const { clock, metrics, pulses } = context;
    const received = metrics.counter("tailrace_beats_events_received_total", "Events taken from senders.");
    this.#context = context;
    this.#host = {
      settings,
      clock,
      queue,
      budget: new Budget(PARTIAL_FRAMES_BYTES),
      onEvents: (count) => received.add(count),
      onRefusal: (peer, reason, problem) => this.#refuse(peer, reason, problem),
    };
    this.#pulse = pulses.register(`the listener on ${describeAddress(settings)}`, PULSE_MS);
    this.#cancelTick = every(clock, TICK_MS, () => {
      this.#pulse.beat();
      if (!this.#server) this.#listen();
    });
    this.#listen();
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancelTick();
    this.#pulse.end();
    this.#server?.close();
    for (const connection of this.#connections) connection.stop();
  }

  #listen(): void {
    const { log } = this.#context;
    const { settings } = this.#host;
    const where = describeAddress(settings);
    const server = this.#createServer();
    this.#server = server;
    // This bounds the connections that we do not count: those that are shaking hands or closing.
    server.maxConnections = 2 * settings.maxConnections;
    server.on("drop", (peer) => this.#refuseSurplus(peer?.remoteAddress));
    server.on("error", (error) => {
      const cause = errorCode(error) === "EADDRINUSE" ? "the address is in use" : error.message;
      if (server.listening) return log.warnThrottled(where, `cannot accept a connection on ${where}: ${cause}`);
      this.#server = undefined;
      this.problem = `it cannot listen on ${where}: ${cause}`;
      log.warnThrottled(where, `cannot listen on ${where}: ${cause}; trying again`);
    });
    server.listen(settings.address, () => {
      this.problem = undefined;
      log.info(`listening for Beats on ${where}${settings.tls ? " with TLS" : ""}`);
    });
  }

  #createServer(): Server {
    const { tls } = this.#host.settings;
    const accept = (socket: Socket): void => this.#accept(socket);
    // A sender that has closed its half still gets its acknowledgements.
    if (!tls) return createServer({ allowHalfOpen: true }, accept);
    return process
      .getBuiltinModule("node:tls")
      .createServer({ ...tls, allowHalfOpen: true, handshakeTimeout: HANDSHAKE_MS }, accept)
      .on("tlsClientError", (error, socket) => {
        // A health check connects and leaves.
        if (errorCode(error) !== "ECONNRESET")
          this.#refuse(socket.remoteAddress, "tls", `the TLS handshake failed: ${error.message.trim()}`);
        socket.destroy();
      });
  }

  #accept(socket: Socket): void {
    const { settings } = this.#host;
    const isSurplus = this.#connections.size >= settings.maxConnections;
    const isStranger = showsBadCertificate(socket, settings);
    if (isSurplus) this.#refuseSurplus(socket.remoteAddress);
    else if (isStranger)
      this.#refuse(socket.remoteAddress, "tls", "its certificate is not from one of ssl.certificate_authorities");
    if (isSurplus || isStranger || this.#isStopped) {
      socket.destroy();
      return;
    }
    const connection = new Connection(socket, this.#host);
    this.#connections.add(connection);
    void connection.serve().then(() => this.#connections.delete(connection));
  }

  #refuseSurplus(peer: string | undefined): void {
    this.#refuse(peer, "max_connections", `max_connections (${this.#host.settings.maxConnections}) is reached`);
  }

  #refuse(peer: string | undefined, reason: string, problem: string): void {
    const { log, metrics } = this.#context;
    metrics
      .counter("tailrace_beats_connections_refused_total", "Senders' connections that we ended.", { reason })
      .add(1);
    log.warnThrottled(`beats ${reason}`, `closed the connection from ${peer || "a sender"}: ${problem}`);
  }
}
