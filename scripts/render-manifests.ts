// Writes the plain manifests in k8s/ from the Helm chart: `bun scripts/render-manifests.ts`.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { K8S, renderChart } from "./kubernetes-tools.ts";

const HEADER = '# Written from k8s/chart by "npm run manifests". Change the chart, or use a Kustomize overlay.\n';

const VALUES_BY_FOLDER = {
  daemonset: {},
  events: { daemonset: { enabled: false }, deployment: { enabled: true } },
};

/** The text of each file, by its path. */
export function plainManifests(): Map<string, string> {
  const files = new Map<string, string>();
  for (const [folder, values] of Object.entries(VALUES_BY_FOLDER)) {
    const documents = [];
    for (const object of renderChart(values)) {
      // Kustomize makes the ConfigMap, and puts the checksum in its name.
      delete object.spec?.template?.metadata.annotations["checksum/config"];
      if (object.kind !== "ConfigMap") documents.push(stringify(object, { version: "1.1", lineWidth: 0 }));
      else files.set(join(K8S, folder, "filebeat.yml"), HEADER + object.data["filebeat.yml"]);
    }
    files.set(join(K8S, folder, "manifests.yaml"), HEADER + documents.join("---\n"));
  }
  return files;
}

if (import.meta.main) for (const [path, text] of plainManifests()) writeFileSync(path, text);
