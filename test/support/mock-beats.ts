import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { inflateSync } from "node:zlib";

function readJsonFrames(bytes, count) {
  const events = [];
  let at = 0;
  while (events.length < count) {
    if (at + 10 > bytes.length || at + 10 + bytes.readUInt32BE(at + 6) > bytes.length) return undefined;
    if (bytes.toString("latin1", at, at + 2) !== "2J") throw new Error("expected a JSON frame");
    if (bytes.readUInt32BE(at + 2) !== events.length + 1) throw new Error("wrong sequence number");
    const end = at + 10 + bytes.readUInt32BE(at + 6);
    events.push(JSON.parse(bytes.toString("utf8", at + 10, end)));
    at = end;
  }
  return { events, sizeBytes: at };
}

function readWindow(bytes) {
  if (bytes.length < 12) return undefined;
  if (bytes.toString("latin1", 0, 2) !== "2W") throw new Error("expected a window frame");
  const count = bytes.readUInt32BE(2);
  if (bytes.toString("latin1", 6, 8) !== "2C") {
    const frames = readJsonFrames(bytes.subarray(6), count);
    return frames && { events: frames.events, sizeBytes: 6 + frames.sizeBytes, isCompressed: false };
  }
  const sizeBytes = 12 + bytes.readUInt32BE(8);
  if (bytes.length < sizeBytes) return undefined;
  const { events } = readJsonFrames(inflateSync(bytes.subarray(12, sizeBytes)), count);
  return { events, sizeBytes, isCompressed: true };
}

export function ackFrame(sequence) {
  const frame = Buffer.from("2A\0\0\0\0");
  frame.writeUInt32BE(sequence, 2);
  return frame;
}

/** A Beats server for faults. `onWindow({ events, socket, ack })` decides what happens; by default it acknowledges. */
export class MockBeats {
  windows = [];
  sockets = [];
  onWindow = (window) => window.ack();

  static async start({ port = 0, tls } = {}) {
    const mock = new MockBeats();
    const accept = (socket) => mock.#accept(socket);
    mock.server = tls ? createTlsServer(tls, accept) : createServer(accept);
    await new Promise((resolve) => mock.server.listen(port, "127.0.0.1", resolve));
    mock.port = mock.server.address().port;
    mock.host = `127.0.0.1:${mock.port}`;
    return mock;
  }

  get messages() {
    return this.windows.flatMap(({ events }) => events.map((event) => event.message));
  }

  #accept(socket) {
    this.sockets.push(socket);
    let unread = Buffer.alloc(0);
    socket.setNoDelay(true).on("error", () => {});
    socket.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (let read = readWindow(unread); read; read = readWindow(unread)) {
        unread = unread.subarray(read.sizeBytes);
        const { length } = read.events;
        const window = { ...read, socket, ack: (sequence = length) => socket.write(ackFrame(sequence)) };
        this.windows.push(window);
        this.onWindow(window);
      }
    });
  }

  stop() {
    for (const socket of this.sockets) socket.destroy();
    return new Promise((resolve) => this.server.close(resolve));
  }
}
