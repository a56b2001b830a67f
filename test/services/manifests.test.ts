// What can be checked of k8s/ and compose/ without a cluster or an engine.
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { parse } from "yaml";
import { K8S, kustomize, renderChart, toolPath } from "../../scripts/kubernetes-tools.ts";
import { plainManifests } from "../../scripts/render-manifests.ts";
import { ROOT, useHomes } from "../support/binary.ts";
import { startHttpServer } from "../support/bulk-sink.ts";
import { pythonTools } from "./support/python.ts";

const TOOLS = await pythonTools(["kubernetes-validate==1.37.0", "check-jsonschema==0.39.0"]);
const HELM = toolPath("helm");
/** The oldest with sidecar containers, and the newest that the validator knows. */
const VERSIONS = ["1.29", "1.37"];

const newHome = useHomes();
const filesOf = (pattern) => [...new Bun.Glob(pattern).scanSync({ cwd: K8S, absolute: true })];
const find = (objects, wanted) => objects.find(({ kind }) => kind === wanted);

const WORKLOAD = {
  enabled: true,
  filebeatConfig: { "filebeat.yml": "output.console: {}\n", "extra.yml": "a: 1\n" },
  securityContext: { privileged: true, readOnlyRootFilesystem: false },
  supplementalGroups: [4],
  tolerations: [{ key: "dedicated", operator: "Exists" }],
  affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: "zone" }] } },
  annotations: { note: "on the workload" },
  labels: { team: "platform" },
  serviceAccountAnnotations: { note: "on the account" },
  extraEnvs: [{ name: "ELASTICSEARCH_HOSTS", value: "es:9200" }],
  envFrom: [{ secretRef: { name: "login" } }],
  extraVolumes: [{ name: "more", emptyDir: {} }],
  extraVolumeMounts: [{ name: "more", mountPath: "/more" }],
  secretMounts: [{ name: "certs", secretName: "es-certs", path: "/certs", subPath: "ca.crt", defaultMode: 256 }],
};
const EVERY_VALUE = {
  image: "mirror/tailrace",
  imageTag: 7,
  imagePullSecrets: [{ name: "pull" }],
  fullnameOverride: "logs",
  podAnnotations: { "prometheus.io/scrape": "false" },
  priorityClassName: "system-node-critical",
  httpPort: 5067,
  livenessProbe: { initialDelaySeconds: 7 },
  daemonset: { ...WORKLOAD, hostNetworking: true, maxUnavailable: "10%", dataHostPath: "/var/lib/filebeat-data" },
  deployment: { ...WORKLOAD, persistence: { storageClassName: "fast" } },
};

function validate(objects) {
  const home = newHome();
  const file = home.write("objects.yaml", objects.map((object) => JSON.stringify(object)).join("\n---\n"));
  const args = ["--strict", ...VERSIONS.flatMap((version) => ["-k", version]), file];
  return home.run(args, { command: [join(TOOLS, "kubernetes-validate")] });
}

test("the plain manifests are what the chart renders; else run `npm run manifests`", () => {
  const files = [...plainManifests()];
  expect(files.length).toBe(4);
  for (const [path, text] of files) expect(readFileSync(path, "utf8"), relative(ROOT, path)).toBe(text);
});

test("every kustomization, and the chart with each example and with every value, fits Kubernetes' schemas", async () => {
  const rendered = [
    ...filesOf("**/kustomization.yaml").flatMap((path) => kustomize(join(path, ".."))),
    ...filesOf("**/values.yaml").flatMap((path) => renderChart(parse(readFileSync(path, "utf8")))),
    ...renderChart(EVERY_VALUE),
    ...renderChart({ daemonset: { enabled: false }, deployment: { enabled: true, persistence: { enabled: false } } }),
  ];
  const objects = [...new Map(rendered.map((object) => [JSON.stringify(object), object])).values()];
  // The validator passes over a kind that it does not know, so count what it did look at.
  const lines = (await validate(objects)).stdout.trimEnd().split("\n");
  expect(lines.filter((line) => !line.includes(" passed for resource "))).toEqual([]);
  expect(lines.length).toBe(objects.length * VERSIONS.length);

  const misspelt = find(renderChart({ daemonset: { securityContext: { runAsUsr: 0 } } }), "DaemonSet");
  expect(await validate([misspelt])).toMatchObject({ exitCode: 1, stdout: expect.stringContaining("runAsUsr") });
  expect((await newHome().run(["lint", "--strict", join(K8S, "chart")], { command: [HELM] })).exitCode).toBe(0);
});

test("each value reaches the pod", () => {
  const objects = renderChart(EVERY_VALUE, "release", "logging");
  expect(find(objects, "ConfigMap").data).toEqual(WORKLOAD.filebeatConfig);
  expect(find(objects, "ServiceAccount").metadata.annotations).toEqual(WORKLOAD.serviceAccountAnnotations);
  expect(find(objects, "PersistentVolumeClaim").spec.storageClassName).toBe("fast");
  expect(find(objects, "DaemonSet").spec).toMatchObject({
    updateStrategy: { rollingUpdate: { maxUnavailable: "10%" } },
    template: { spec: { hostNetwork: true, serviceAccountName: "logs" } },
  });
  const { volumes } = find(objects, "DaemonSet").spec.template.spec;
  expect(volumes.find(({ name }) => name === "data").hostPath.path).toBe("/var/lib/filebeat-data");

  for (const { metadata, spec } of [find(objects, "DaemonSet"), find(objects, "Deployment")]) {
    const { tolerations, affinity, annotations, labels, envFrom, supplementalGroups } = WORKLOAD;
    const { priorityClassName, imagePullSecrets, podAnnotations } = EVERY_VALUE;
    expect(metadata).toMatchObject({ namespace: "logging", annotations, labels });
    expect(spec.template).toMatchObject({
      metadata: { annotations: podAnnotations, labels: { ...labels, ...spec.selector.matchLabels } },
      spec: { tolerations, affinity, priorityClassName, imagePullSecrets, securityContext: { supplementalGroups } },
    });
    const { containers, volumes } = spec.template.spec;
    expect(containers[0]).toMatchObject({
      image: "mirror/tailrace:7",
      args: expect.arrayContaining(["http.port=5067"]),
      env: expect.arrayContaining(WORKLOAD.extraEnvs),
      envFrom,
      ports: [{ containerPort: 5067 }],
      livenessProbe: { initialDelaySeconds: 7, httpGet: { path: "/livez" } },
      securityContext: { ...WORKLOAD.securityContext, allowPrivilegeEscalation: true },
    });
    const { volumeMounts } = containers[0];
    expect(volumeMounts.map(({ mountPath }) => mountPath)).toEqual(
      expect.arrayContaining(["/usr/share/filebeat/extra.yml", "/certs", "/more"]),
    );
    expect(new Set(volumeMounts.map(({ name }) => name))).toEqual(new Set(volumes.map(({ name }) => name)));
  }
});

test("a value that the chart lacks is refused by name", () => {
  expect(() => renderChart({ filebeatConfig: {} })).toThrow("filebeatConfig is not a value of this chart");
  expect(() => renderChart({ daemonset: { extraEnv: [] } })).toThrow("daemonset.extraEnv is not a value");
  expect(() => renderChart({ readinessProbe: { exec: {} } })).toThrow("readinessProbe.exec is not a value");
});

test("a new config replaces the pods, with Helm and with a Kustomize overlay", () => {
  const config = "output.console: {}\n";
  const podsOf = (objects) => find(objects, "DaemonSet").spec.template;
  const changed = renderChart({ daemonset: { filebeatConfig: { "filebeat.yml": config } } });
  expect(podsOf(changed)).not.toEqual(podsOf(renderChart()));

  // The overlay is the one in the manual.
  const home = newHome(config);
  const [, overlay] = /```yaml\n(# kustomization.yaml.*?)```/s.exec(
    readFileSync(join(ROOT, "docs/kubernetes.md"), "utf8"),
  );
  home.write("kustomization.yaml", overlay.replace("../tailrace/k8s", relative(home.folder, K8S)));
  const objects = kustomize(home.folder);
  const { metadata, data } = find(objects, "ConfigMap");
  expect(data).toEqual({ "filebeat.yml": config });
  expect(metadata.name).not.toBe(find(kustomize(join(K8S, "daemonset")), "ConfigMap").metadata.name);
  expect(podsOf(objects).spec.volumes[0].configMap.name).toBe(metadata.name);
  expect(podsOf(objects).spec.containers[0].image).toBe("my-registry/tailrace:0.1.0");
});

test("the compose file fits the Compose schema", async () => {
  const args = ["--builtin-schema", "vendor.compose-spec", join(ROOT, "compose/compose.yaml")];
  const run = await newHome().run(args, { command: [join(TOOLS, "check-jsonschema")] });
  expect([run.exitCode, run.stdout]).toEqual([0, expect.stringContaining("ok")]);
});

test("compose's setup waits for the server, and loads the policy before the template that names it", async () => {
  const home = newHome();
  const server = await startHttpServer(() => ({ status: server.requests.length === 1 ? 503 : 200, body: {} }));
  home.cleanUps.push(() => server.stop());
  const run = await home.run([server.url, server.url], { command: ["sh", join(ROOT, "compose/setup/load.sh")] });
  expect(run.exitCode).toBe(0);
  const [, policy, template, view] = server.requests.map(({ url, body }) => ({ url, ...JSON.parse(body) }));
  expect(policy.url).toBe(`/_ilm/policy/${template.template.settings["index.lifecycle.name"]}`);
  expect(template.index_patterns).toEqual([view.data_view.title]);
});
