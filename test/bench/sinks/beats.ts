import { createServer } from "node:net";
import { inflateSync } from "node:zlib";
import { ackFrame } from "../../support/mock-beats.ts";

/** A window frame, and the head of the compressed frame that follows it. */
const WINDOW_HEAD_BYTES = 12;
const EVENT_HEAD_BYTES = 10;

/** Turns JSON frames into lines, in place, by blanking their heads. */
function framesToLines(frames) {
  for (let at = 0; at < frames.length; ) {
    const next = at + EVENT_HEAD_BYTES + frames.readUInt32BE(at + 6);
    for (const end = at + EVENT_HEAD_BYTES; at < end; at++) frames[at] = 10;
    at = next;
  }
  return frames;
}

/** A Logstash that takes compressed windows and stores nothing. */
export async function startBeatsSink(tally) {
  const server = createServer({ noDelay: true }, (socket) => {
    let unread = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      while (unread.length >= WINDOW_HEAD_BYTES) {
        const end = WINDOW_HEAD_BYTES + unread.readUInt32BE(8);
        if (unread.length < end) return;
        tally.scan(framesToLines(inflateSync(unread.subarray(WINDOW_HEAD_BYTES, end), { chunkSize: 1 << 20 })));
        socket.write(ackFrame(unread.readUInt32BE(2)));
        unread = unread.subarray(end);
      }
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return { protocol: "beats", host: `127.0.0.1:${server.address().port}`, stop: () => void server.close() };
}
