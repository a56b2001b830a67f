// The forwarder with fault switches. A file named `fault-NAME` in the working folder turns a fault on.
// Nothing under src imports this, so the release binary has none of them.
import { existsSync } from "node:fs";
import { Adoption } from "../../src/inputs/file/adopt.ts";
import { Cursor } from "../../src/inputs/file/cursor.ts";
import { GzipBytes } from "../../src/inputs/file/gzip-bytes.ts";
import { Tailer } from "../../src/inputs/file/tailer.ts";
import { Reflector } from "../../src/kubernetes/reflector.ts";
import { HttpClient } from "../../src/net/http-client.ts";
import { Lane } from "../../src/pipeline/lane.ts";
import { systemDisk } from "../../src/platform/system-disk.ts";
import { Pulses } from "../../src/telemetry/pulses.ts";

const never = () => new Promise(() => {});

/** While the fault is on, `instead(self, callOriginal, args)` runs in the method's place. */
function addSwitch(marker, holder, method, instead) {
  const original = holder[method];
  holder[method] = function (...args) {
    const callOriginal = () => original.apply(this, args);
    return existsSync(marker) ? instead(this, callOriginal, args) : callOriginal();
  };
}

function refuse() {
  throw Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });
}

addSwitch("fault-reader-ends", Cursor.prototype, "read", (cursor) => cursor.close() ?? false);
addSwitch("fault-stop-hangs", Tailer.prototype, "stop", never);
addSwitch("fault-wakes-are-lost", Lane.prototype, "wake", () => {});
addSwitch("fault-one-file-is-forgotten", Cursor.prototype, "read", (cursor, read) =>
  cursor.status().name.endsWith("/app.log") ? false : read(),
);
addSwitch("fault-request-ignores-deadline", HttpClient.prototype, "request", never);
addSwitch("fault-scan-hangs", Adoption.prototype, "run", never);
addSwitch("fault-watch-hangs", Reflector.prototype, "follow", never);
// A watch may be silent for minutes, which no test can wait for.
addSwitch("fault-watch-hangs", Pulses.prototype, "register", (_, register, args) => {
  args[1] = Math.min(args[1], 1000);
  return register();
});
addSwitch("fault-bug", Cursor.prototype, "read", () => {
  throw new Error("an invariant broke\nover two lines");
});
addSwitch("fault-slow-unpacking", GzipBytes.prototype, "skipTowards", () => false);
addSwitch("fault-clock-ahead", Date, "now", (_, now) => now() + 400 * 86_400_000);
addSwitch("fault-clock-behind", Date, "now", (_, now) => now() - 400 * 86_400_000);
addSwitch("fault-disk-full", systemDisk, "makeFolder", (_, make, [path]) => (existsSync(path) ? make() : refuse()));

const open = systemDisk.open.bind(systemDisk);
systemDisk.open = (...args) => {
  const file = open(...args);
  addSwitch("fault-sync-hangs", file, "sync", never);
  addSwitch("fault-disk-full", file, "write", refuse);
  return file;
};

await import("../../src/cli/main.ts");
