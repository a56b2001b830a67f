// The shipped manifests, run with runc as the kubelet would run them.
import { expect, test } from "bun:test";
import { chmodSync, mkdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { K8S, kustomize, renderChart } from "../../scripts/kubernetes-tools.ts";
import { MockApi, NODE, podOf } from "../kubernetes/mock-api.ts";
import { criLines, dockerLines } from "../kubernetes/support.ts";
import { asText, numbered, until, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { makeAuthority } from "../support/certificates.ts";
import { Pod } from "./support/pod.ts";

const newHome = useHomes();
const DAEMONSET = kustomize(join(K8S, "daemonset"));
const example = (name) => renderChart(parse(readFileSync(join(K8S, "examples", name, "values.yaml"), "utf8")));

/** A node with a pod of `objects` on it, an output, and an API server that allows only what their role does. */
async function deploy(objects) {
  const home = newHome();
  const authority = makeAuthority();
  const [sink, api] = await Promise.all([BulkSink.start(home), MockApi.start(home, { authority })]);
  const rules = objects.find(({ kind }) => kind === "ClusterRole")?.rules ?? [];
  const granted = rules.flatMap((rule) =>
    rule.resources.flatMap((name) => rule.verbs.map((verb) => `${verb} ${name}`)),
  );
  const rightFor = ({ isWatch, resource }) => `${isWatch ? "watch" : "list"} ${resource}`;
  api.fault = (request) => (granted.includes(rightFor(request)) ? undefined : 403);
  const expectRoleToFit = () => expect([...new Set(api.requests.map(rightFor))].sort()).toEqual(granted.sort());
  const pod = new Pod(home, objects, { sink, cluster: { api, authority, nodeName: NODE } });
  return { home, sink, api, pod, expectRoleToFit };
}

/** A container's log with the owner, modes and absolute links that it has on a node. */
function containerLog(home, { metadata, status }) {
  const [runtime, id] = status.containerStatuses[0].containerID.split("://");
  const folder = `/var/log/pods/${metadata.namespace}_${metadata.name}_${metadata.uid}/app`;
  const file = runtime === "docker" ? `/var/lib/docker/containers/${id}/${id}-json.log` : `${folder}/0.log`;
  const append = (lines) => {
    home.append(`node${file}`, (runtime === "docker" ? dockerLines : criLines)(lines));
    chmodSync(home.path(`node${file}`), 0o640);
  };
  append([]);
  for (const path of [folder, "/var/log/containers"]) mkdirSync(home.path(`node${path}`), { recursive: true });
  if (runtime === "docker") symlinkSync(file, home.path(`node${folder}/0.log`));
  symlinkSync(`${folder}/0.log`, home.path(`node/var/log/containers/${metadata.name}_shop_app-${id}.log`));
  return { append, rotate: () => renameSync(home.path(`node${file}`), home.path(`node${file}.20240506-070809`)) };
}

test("the DaemonSet ships as PID 1 with no privileges, and answers its probes", async () => {
  const { home, sink, api, pod, expectRoleToFit } = await deploy(DAEMONSET);
  for (const runtime of ["containerd", "docker"])
    containerLog(home, api.put("pods", podOf(`on-${runtime}`, { runtime }))).append([runtime]);
  const run = await pod.start();
  await run.until(() => sink.events.length === 2);
  expect(
    sink.events.map(({ message, kubernetes }) => [message, kubernetes.pod.name, kubernetes.node.name]).sort(),
  ).toEqual([
    ["containerd", "on-containerd", NODE],
    ["docker", "on-docker", NODE],
  ]);
  await run.until(() => ["pods", "nodes", "namespaces"].every((resource) => api.isWatched(resource)));
  expectRoleToFit();

  const pid = await pod.pid();
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  for (const line of [/^NSpid:.*\s1$/m, /^CapBnd:\s0+$/m, /^NoNewPrivs:\s1$/m, /^Seccomp:\s2$/m])
    expect(status).toMatch(line);
  const mounts = readFileSync(`/proc/${pid}/mounts`, "utf8");
  for (const path of ["/", "/var/log", "/var/lib/docker/containers"])
    expect(mounts).toMatch(new RegExp(` ${path} \\S+ ro,`));

  for (const probe of ["startupProbe", "livenessProbe", "readinessProbe"]) expect(await pod.probe(probe)).toBe(200);
  expect(await pod.exec("tailrace", "probe", "ready")).toMatchObject({ exitCode: 0, stdout: "ready\n" });
  expect((await pod.exec("tailrace", "test", "output")).exitCode).toBe(0);
  expect(run.stderr).not.toMatch(/WARN|ERROR/);
});

test("the DaemonSet resumes after a kill in an outage, and after SIGTERM", async () => {
  const { home, sink, api, pod } = await deploy(DAEMONSET);
  const log = containerLog(home, api.put("pods", podOf("web")));
  log.append(numbered("line", 1000));
  let run = await pod.start();
  await run.until(() => sink.documents.size === 1000);

  sink.fail();
  log.append(numbered("line", 30_000, 1000));
  await run.until(async () => (await pod.probe("readinessProbe")) === 503);
  expect(await pod.probe("livenessProbe")).toBe(200);
  await pod.signal("SIGKILL");
  expect((await run.exited).exitCode).toBe(137);
  log.rotate();
  log.append(numbered("line", 1000, 31_000));
  sink.recover();

  run = await pod.start();
  await run.until(() => sink.documents.size >= 32_000);
  expect(await pod.probe("readinessProbe")).toBe(200);
  await pod.signal("SIGTERM");
  expect((await run.exited).exitCode).toBe(0);

  log.append(["last"]);
  run = await pod.start();
  await run.until(() => sink.documents.size > 32_000);
  // Every delivery counts here, so a start from the beginning would show.
  const delivered = sink.deliveries.map(({ source }) => source.message);
  expect(delivered.sort()).toEqual([...numbered("line", 32_000), "last"].sort());
  expect(sink.events.filter(({ kubernetes }) => kubernetes?.node?.name !== NODE)).toEqual([]);
});

test("the lock and the watchdog, which call libc, work for PID 1 in the read-only root", async () => {
  const config = JSON.stringify({
    "filebeat.inputs": [{ type: "log", paths: ["/var/log/*.log"] }],
    processors: [{ script: { source: "function process() { for (;;); }" } }],
    "output.file.path": "/tmp/filebeat",
    "watchdog.blocked": "3s",
  });
  const { home, pod } = await deploy(renderChart({ daemonset: { filebeatConfig: { "filebeat.yml": config } } }));
  const run = await pod.start();
  const second = await pod.exec("tailrace", "--once");
  expect([second.exitCode, second.stderr]).toEqual([1, expect.stringContaining("another")]);
  home.append("node/var/log/app.log", "hang\n");
  expect([(await run.exited).exitCode, run.stderr]).toEqual([71, expect.stringContaining("blocked for 3 s")]);
});

test("the tenant-routing example routes, defaults, drops, and keeps unknown pods apart", async () => {
  const objects = example("tenant-routing");
  const { home, sink, api, pod } = await deploy(objects);
  const { spec } = parse(readFileSync(join(K8S, "examples/tenant-routing/mutation.yaml"), "utf8"));
  const mutated = { [spec.location.replace("metadata.annotations.", "")]: spec.parameters.assign.value };
  for (const [name, annotations] of Object.entries({ mutated, plain: {}, noisy: { "log-drop": "true" } }))
    containerLog(home, api.put("pods", podOf(name, { annotations }))).append([name]);
  containerLog(home, podOf("unknown")).append(["unknown"]);
  const run = await pod.start();
  await run.until(() => sink.messages.includes("unknown"));
  expect(Object.fromEntries(sink.deliveries.map(({ source, index }) => [source.message, index]))).toEqual({
    mutated: "tenant-shop-2024.05.06",
    plain: "shared-2024.05.06",
    unknown: "unrouted-2024.05.06",
  });
});

test("the audit example ships completed requests without their objects, and asks the API nothing", async () => {
  const { home, sink, api, pod } = await deploy(example("audit"));
  const request = { auditID: "a-1", verb: "create", stageTimestamp: "2024-05-06T07:08:09.123456Z" };
  const stages = ["RequestReceived", "ResponseComplete"].map((stage) => ({ ...request, stage }));
  const lines = stages.map((stage) => JSON.stringify({ ...stage, requestObject: { data: "secret" } }));
  chmodSync(home.write("node/var/log/kubernetes/audit/audit.log", asText(lines)), 0o600);
  await (await pod.start()).until(() => sink.deliveries.length > 0);
  expect(sink.deliveries).toMatchObject([
    { index: "kubernetes-audit", source: { "@timestamp": "2024-05-06T07:08:09.123Z", host: { name: NODE } } },
  ]);
  expect(sink.events[0].kubernetes).toEqual({ audit: stages[1] });
  expect(api.requests).toEqual([]);
});

test("the sidecar example runs as another user with no /tmp, and SIGTERM waits for what is under way", async () => {
  const { home, sink, pod } = await deploy(kustomize(join(K8S, "examples/sidecar")));
  home.append("volumes/logs/app.log", "first\n");
  const run = await pod.start();
  await run.until(() => sink.events.length === 1);
  expect(sink.events[0].kubernetes).toEqual({ namespace: "tailrace", pod: { name: "pod-1" } });
  sink.stall();
  home.append("volumes/logs/app.log", "last\n");
  await run.until(() => sink.stalledCount > 0);
  await pod.signal("SIGTERM");
  await run.untilLogged(/stopping on SIGTERM/);
  sink.resume();
  expect((await run.exited).exitCode).toBe(0);
  expect(sink.messages).toEqual(["first", "last"]);
});

test("the events Deployment goes on from its position after a kill", async () => {
  const { sink, api, pod, expectRoleToFit } = await deploy(kustomize(join(K8S, "events")));
  const happen = (name) => api.put("events", { metadata: { name, namespace: "shop", uid: name }, message: name });
  happen("before");
  const run = await pod.start();
  await run.until(() => sink.events.length === 1 && api.isWatched("events"));
  await pod.signal("SIGKILL");
  await run.exited;
  happen("meanwhile");
  await pod.start();
  await until(() => sink.events.length === 2);
  expect(sink.messages).toEqual(["before", "meanwhile"]);
  expectRoleToFit();
});
