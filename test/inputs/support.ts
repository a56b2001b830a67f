import { existsSync, readdirSync, statSync } from "node:fs";
import { connect } from "node:net";
import { connect as connectSecurely } from "node:tls";
import { deflateSync } from "node:zlib";
import { until } from "../support/binary.ts";

/** Quick to retry, with nothing to set up. */
export const toSink = (sink) => ({ hosts: [sink.url], index: "logs", backoff: { init: "50ms", max: "200ms" } });
export const NO_SETUP = { "setup.template.enabled": false, "setup.ilm.enabled": false };
export const storedIn = (sink) => [...sink.documents.values()].map(({ source }) => source.message);

/** The paths of the queue's pages, oldest first. */
export function pagesOf(home, folder = "data/tailrace/queue") {
  const root = home.path(folder);
  const names = existsSync(root) ? readdirSync(root, { recursive: true }) : [];
  return names
    .filter((name) => name.endsWith(".page"))
    .sort()
    .map((name) => `${root}/${name}`);
}

export const queuedBytes = (home) =>
  pagesOf(home).reduce((total, path) => total + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);

function frame(type, ...numbers) {
  const bytes = Buffer.alloc(2 + 4 * numbers.length, `2${type}`);
  for (const [index, number] of numbers.entries()) bytes.writeUInt32BE(number, 2 + 4 * index);
  return bytes;
}

/** Lumberjack frames, made apart from the product's own encoder. */
export const frames = {
  header: frame,
  json(sequence, document) {
    const body = Buffer.from(typeof document === "string" ? document : JSON.stringify(document));
    return Buffer.concat([frame("J", sequence, body.length), body]);
  },
  compressed(bytes) {
    const packed = deflateSync(bytes);
    return Buffer.concat([frame("C", packed.length), packed]);
  },
  window(documents, isCompressed = true) {
    const body = Buffer.concat(documents.map((document, index) => frames.json(index + 1, document)));
    return Buffer.concat([frame("W", documents.length), isCompressed ? frames.compressed(body) : body]);
  },
};

/** A sender on loopback that records what comes back. */
export class Sender {
  isClosed = false;
  #received = Buffer.alloc(0);

  constructor(home, port, tls = undefined) {
    this.socket = (tls ? connectSecurely : connect)({ host: "127.0.0.1", port, ...tls });
    this.socket.on("error", () => {});
    this.socket.on("data", (chunk) => {
      this.#received = Buffer.concat([this.#received, chunk]);
    });
    this.socket.on("close", () => {
      this.isClosed = true;
    });
    home.cleanUps.push(() => this.socket.destroy());
  }

  /** Every sequence number so far, with the keep-alives' zeros. */
  get replies() {
    // A TLS alert is no reply.
    const count = this.#received.toString("latin1", 0, 2) === "2A" ? Math.floor(this.#received.length / 6) : 0;
    return Array.from({ length: count }, (_, index) => this.#received.readUInt32BE(index * 6 + 2));
  }

  get acks() {
    return this.replies.filter((sequence) => sequence > 0);
  }

  /** Whether the window was acknowledged before the connection ended. */
  async send(documents, isCompressed = true) {
    const before = this.acks.length;
    this.socket.write(frames.window(documents, isCompressed));
    await until(() => this.acks.length > before || this.isClosed);
    return this.acks.length > before;
  }

  closed() {
    return until(() => this.isClosed, undefined, 10_000);
  }
}
