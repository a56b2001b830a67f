import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { Registry } from "../../src/registry/registry.ts";
import { asText } from "../support/binary.ts";
import { testServices } from "../support/unit.ts";

const TIME = "2024-05-06T07:08:09.123456789Z";
export const criLines = (lines) => asText(lines.map((line) => `${TIME} stdout F ${line}`));
export const dockerLines = (lines) =>
  asText(lines.map((line) => JSON.stringify({ log: `${line}\n`, stream: "stdout", time: TIME })));

/** A container's log as the kubelet lays it out: a file in the pod's folder, and a link to it. */
export function kubeletLog(home, { metadata, status }, lines, index = 0) {
  const { name, containerID, restartCount } = status.containerStatuses[index];
  const [runtime, id] = containerID.split("://");
  const file = `pods/${metadata.namespace}_${metadata.name}_${metadata.uid}/${name}/${restartCount}.log`;
  const link = home.path(`containers/${metadata.name}_${metadata.namespace}_${name}-${id}.log`);
  const append = (more) => home.append(file, (runtime === "docker" ? dockerLines : criLines)(more));
  append(lines);
  mkdirSync(dirname(link), { recursive: true });
  symlinkSync(home.path(file), link);
  const remove = () => {
    rmSync(link);
    rmSync(dirname(dirname(home.path(file))), { recursive: true });
  };
  return { append, remove };
}

/** The keys that are on disk now. */
export function storedKeys(home, prefix) {
  const registry = new Registry({ ...testServices(home.path("data/tailrace")), permissions: 0o600, flushMs: 100 });
  registry.load(false);
  return registry.keys(prefix);
}

export const eventOf = (run, message) => run.until(() => run.events.find((event) => event.message === message));

/** Container files to the console, through `add_kubernetes_metadata` with these settings. */
export function withMetadata(settings = {}, input = {}, output = { console: {} }) {
  const processors = [{ add_kubernetes_metadata: { include_annotations: ["tenant"], ...settings } }];
  return {
    "filebeat.inputs": [
      { type: "container", paths: ["containers/*.log"], scan_frequency: "100ms", processors, ...input },
    ],
    output,
  };
}
