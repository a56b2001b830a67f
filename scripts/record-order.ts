// Rewrites scripts/aot.order, the list of what an ordinary run uses: `bun scripts/record-order.ts`.
// The build puts that code side by side, so that fewer pages are resident. A stale list costs only memory.

import { asText, Home, numbered, pause } from "../test/support/binary.ts";
import { BulkSink } from "../test/support/bulk-sink.ts";
import { compile, ORDER_FILE } from "./compile.ts";

const LINES_PER_WRITE = 2000;
const SCAN_MS = 500;

const home = new Home();
const recorder = home.path("tailrace");
compile(recorder, "recorder");
try {
  const sink = await BulkSink.start(home);
  home.configure({
    "filebeat.inputs": [
      { type: "log", paths: ["hosts/*.log"], scan_frequency: `${SCAN_MS}ms` },
      { type: "container", paths: ["pods/*.log"] },
    ],
    processors: [
      { decode_json_fields: { fields: ["message"], target: "" } },
      { add_fields: { target: "", fields: { site: "north" } } },
      { drop_fields: { fields: ["ecs"] } },
    ],
    "http.port": 0,
    "output.elasticsearch": sink.output(),
  });
  const texts = numbered("a request was served in ms:", LINES_PER_WRITE);
  const write = (): void => {
    home.append("hosts/app.log", asText(texts));
    const now = new Date().toISOString();
    home.append("pods/app.log", asText(texts.map((text) => `${now} stdout F ${JSON.stringify({ text })}`)));
  };
  write();
  const run = home.start(["-e"], { command: [recorder], env: { BUN_AOT_ORDER_OUT: ORDER_FILE } });
  await run.until(() => sink.documents.size === 2 * LINES_PER_WRITE);
  write();
  await run.until(() => sink.documents.size === 4 * LINES_PER_WRITE);
  // Long enough for the periodic work to have its turn.
  await pause(12 * SCAN_MS);
  await run.kill("SIGTERM");
} finally {
  await home.remove();
}
