import type { Socket } from "node:net";

/** The least that a client needs of a connection. */
export interface Wire {
  /** Queues `bytes` without a copy. They must not change until `isFlushed` or `destroy`. */
  write(bytes: Uint8Array): void;
  readonly isFlushed: boolean;
  pause(): void;
  resume(): void;
  destroy(): void;
}

export interface WireListener {
  onData(bytes: Buffer): void;
  /** May come more than once. */
  onClose(error?: Error): void;
}

export function wireOf(socket: Socket, listener: WireListener): Wire {
  socket.on("data", (bytes: Buffer) => listener.onData(bytes));
  socket.on("error", (error) => listener.onClose(error));
  socket.on("end", () => listener.onClose()).on("close", () => listener.onClose());
  socket.resume();
  return {
    write: (bytes) => void socket.write(bytes),
    get isFlushed() {
      return socket.writableLength === 0;
    },
    pause: () => void socket.pause(),
    resume: () => void socket.resume(),
    destroy: () => void socket.destroy(),
  };
}

async function dialWithBun(host: string, port: number, listener: WireListener): Promise<Wire> {
  const unwritten: Uint8Array[] = [];
  const flush = (socket: Bun.Socket): void => {
    for (let bytes = unwritten[0]; bytes; bytes = unwritten[0]) {
      const count = Math.max(socket.write(bytes), 0);
      if (count < bytes.length) {
        unwritten[0] = bytes.subarray(count);
        return;
      }
      unwritten.shift();
    }
  };
  const socket = await Bun.connect({
    hostname: host,
    port,
    socket: {
      data: (_socket, bytes) => listener.onData(bytes),
      drain: flush,
      end: () => listener.onClose(),
      close: (_socket, error) => listener.onClose(error),
      error: (_socket, error) => listener.onClose(error),
    },
  });
  socket.setNoDelay(true);
  socket.setKeepAlive(true, 30_000);
  return {
    write(bytes) {
      if (unwritten.push(bytes) === 1) flush(socket);
    },
    get isFlushed() {
      return unwritten.length === 0;
    },
    pause: () => socket.pause(),
    resume: () => socket.resume(),
    destroy() {
      // A reset tells the peer that a request was cut short. It would only fill its log for a finished one.
      if (unwritten.splice(0).length > 0) socket.terminate();
      else socket.close();
    },
  };
}

/** Plain TCP on the runtime's own sockets, where it has any. Under Bun, `node:net` costs 8 MiB more. */
export const dialNatively = typeof Bun === "undefined" ? undefined : dialWithBun;
