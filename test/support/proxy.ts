import { connect, createServer } from "node:net";
import { createServer as createSecureServer } from "node:tls";

function listen(home, server, seen) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  home.cleanUps.push(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return new Promise((resolve) =>
    server.listen(0, "127.0.0.1", () => resolve({ seen, address: `127.0.0.1:${server.address().port}` })),
  );
}

/** Whatever host is asked for, the connection goes to `port` on loopback. */
function splice(client, port, firstBytes = "") {
  const upstream = connect(port, "127.0.0.1").on("error", () => client.destroy());
  upstream.write(firstBytes);
  client.on("close", () => upstream.destroy()).on("error", () => {});
  client.pipe(upstream).pipe(client);
}

/** An HTTP proxy in front of one loopback port. `seen` holds the first request head of each connection. */
export function startHttpProxy(home, port, { tls, status = 200 } = {}) {
  const seen = [];
  const serve = (client) =>
    client.once("data", (bytes) => {
      const [head] = bytes.toString("latin1").split("\r\n\r\n");
      seen.push(head);
      if (!head.startsWith("CONNECT ")) return splice(client, port, bytes);
      client.write(`HTTP/1.1 ${status} X\r\n\r\n`);
      if (status === 200) splice(client, port);
    });
  return listen(home, tls ? createSecureServer(tls, serve) : createServer(serve), seen);
}

/** A SOCKS5 proxy, without passwords, in front of one loopback port. `seen` holds the names asked for. */
export function startSocksProxy(home, port) {
  const seen = [];
  const serve = (client) =>
    client.once("data", () => {
      client.write(Buffer.from([5, 0]));
      client.once("data", (request) => {
        seen.push(request.toString("latin1", 5, 5 + request[4]));
        client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
        splice(client, port);
      });
    });
  return listen(home, createServer(serve), seen);
}
