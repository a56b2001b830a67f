import { createServer } from "node:net";
import { Run } from "../../support/binary.ts";

/** Quick to start and small, since a test's server lives for seconds. */
const SHORT_LIVED = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xshare:auto"];

/** Starts a JVM. `args` are further JVM options, then the main class or source file, then its arguments. */
export function startJava(classpath, args, { heapMiB = 256, cwd } = {}) {
  return new Run(["java", ...SHORT_LIVED, `-Xmx${heapMiB}m`, "-cp", classpath, ...args], { cwd });
}

/** Loopback ports that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer());
  await Promise.all(servers.map((server) => new Promise((resolve) => server.listen(0, "127.0.0.1", resolve))));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
  return ports;
}
