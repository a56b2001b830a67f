import { ConfigNode } from "../../src/config/node.ts";
import { parseYamlTree } from "../../src/config/yaml-tree.ts";
import { systemClock } from "../../src/platform/clock.ts";
import { systemDisk } from "../../src/platform/system-disk.ts";
import { LogHub } from "../../src/telemetry/logger.ts";
import { Metrics } from "../../src/telemetry/metrics.ts";
import { Pulses } from "../../src/telemetry/pulses.ts";

/** A config node from YAML text or plain data. Warnings and notices collect in `reports`. */
export function configOf(source, { environment = {}, reports = [] } = {}) {
  const text = typeof source === "string" ? source : JSON.stringify(source);
  const tree = parseYamlTree(Buffer.from(text), "test.yml", (message) => reports.push(message));
  return new ConfigNode(tree, "", { roots: [tree], environment, report: (_kind, message) => reports.push(message) });
}

export function memoryStore() {
  const values = new Map();
  return {
    wasDamaged: false,
    get: (key) => values.get(key),
    keys: (prefix) => [...values.keys()].filter((key) => key.startsWith(prefix)),
    set: (key, value) => void values.set(key, typeof value === "function" ? value() : value),
    delete: (key) => void values.delete(key),
    durable: async () => {},
  };
}

/** Services on the real disk and clock, with the log kept in `logged`. */
export function testServices(folder = "/nonexistent", overrides = {}) {
  const logged = [];
  return {
    logged,
    clock: systemClock,
    disk: systemDisk,
    log: new LogHub(systemClock, (line) => logged.push(line.message)).logger("test"),
    metrics: new Metrics(),
    pulses: new Pulses(systemClock),
    store: memoryStore(),
    paths: { home: folder, config: folder, data: folder, logs: folder },
    stateFolder: folder,
    agentName: "test-host",
    ...overrides,
  };
}
