import { expect, test } from "bun:test";
import { useHomes } from "../support/binary.ts";
import { makeAuthority } from "../support/certificates.ts";
import { hexOf, MockApi, NODE, podOf, uidOf } from "./mock-api.ts";
import { criLines, dockerLines, kubeletLog, withMetadata } from "./support.ts";

const makeHome = useHomes();
const byMessage = (run) => Object.fromEntries(run.events.map((event) => [event.message, event]));

test("events carry Filebeat's fields, fetched over TLS with the cluster's CA", async () => {
  const home = makeHome(
    withMetadata({
      exclude_labels: ["pod-template-hash"],
      include_annotations: ["example.com/owner"],
      add_resource_metadata: { deployment: true, node: { include_labels: ["zone"] } },
    }),
  );
  const api = await MockApi.start(home, { authority: makeAuthority() });
  api.put("namespaces", { metadata: { name: "shop", uid: "ns-uid", labels: { "team.io/name": "sales" } } });
  api.put("nodes", {
    metadata: { name: NODE, uid: "node-uid", labels: { zone: "a", arch: "arm64" } },
    status: { addresses: [{ type: "Hostname", address: "host-1" }] },
  });
  const pod = podOf("web-5d8-x", {
    labels: { "app.kubernetes.io/name": "web", "pod-template-hash": "5d8" },
    annotations: { "example.com/owner": "ana", secret: "hunter2" },
    ownerReferences: [{ kind: "ReplicaSet", name: "web-5d8", controller: true }],
  });
  kubeletLog(home, api.put("pods", pod), ["hello"]);
  const [{ kubernetes, container, orchestrator, tags }] = (await home.once([], { env: api.env })).events;
  expect(kubernetes).toEqual({
    pod: { name: "web-5d8-x", uid: uidOf("web-5d8-x"), ip: "10.0.0.7" },
    namespace: "shop",
    namespace_uid: "ns-uid",
    namespace_labels: { "team_io/name": "sales" },
    labels: { "app_kubernetes_io/name": "web" },
    annotations: { "example_com/owner": "ana" },
    replicaset: { name: "web-5d8" },
    deployment: { name: "web" },
    node: { name: NODE, uid: "node-uid", hostname: "host-1", labels: { zone: "a" } },
    container: { name: "app" },
  });
  expect(container).toEqual({
    id: hexOf("web-5d8-x/app"),
    runtime: "containerd",
    image: { name: "registry.test/app:1" },
  });
  expect([orchestrator, tags]).toEqual([{ cluster: { name: "test-cluster", url: api.url } }, undefined]);
  expect(await Bun.$`grep -rc hunter2 ${home.path("data")}`.nothrow().text()).not.toMatch(/:[1-9]/);
});

test("annotations route, default and drop, for containerd and Docker files, from a slow server in pages", async () => {
  const home = makeHome(`
filebeat.inputs:
  - type: container
    paths: [containers/*.log]
    processors:
      - add_kubernetes_metadata:
          host: \${NODE_NAME}
          annotations.dedot: false
          include_annotations: [log-index, log-off]
          matchers: [{logs_path.logs_path: /var/log/containers/}]
      - drop_event.when.equals.kubernetes.annotations.log-off: "true"
      - add_fields: {fields.index: common, when.not.has_fields: [kubernetes.annotations.log-index]}
      - rename: {fields: [{from: kubernetes.annotations.log-index, to: fields.index}], ignore_missing: true}
      - add_fields: {target: kubernetes, fields.cluster: blue}
output.console: {}`);
  const api = await MockApi.start(home);
  [api.listDelayMs, api.pageItems] = [150, 2];
  const kinds = {
    routed: { "log-index": "sales" },
    plain: { bulk: '"{['.repeat(400_000) },
    off: { "log-off": "true" },
  };
  for (const runtime of ["containerd", "docker"]) {
    for (const [kind, annotations] of Object.entries(kinds))
      kubeletLog(home, api.put("pods", podOf(`${kind}-${runtime}`, { runtime, annotations })), [`${kind} ${runtime}`]);
  }
  const { events } = await home.once([], { env: api.env });
  expect(events.map((event) => `${event.message} ${event.fields.index} ${event.kubernetes.cluster}`).sort()).toEqual([
    "plain containerd common blue",
    "plain docker common blue",
    "routed containerd sales blue",
    "routed docker sales blue",
  ]);
  const lists = api.requests.filter(({ resource, isWatch }) => resource === "pods" && !isWatch);
  expect(lists.map(({ query }) => [query.fieldSelector, query.resourceVersion, Boolean(query.continue)])).toEqual([
    [`spec.nodeName=${NODE}`, "0", false],
    [`spec.nodeName=${NODE}`, undefined, true],
    [`spec.nodeName=${NODE}`, undefined, true],
  ]);
});

test("the pod is found from every layout of path, and a name inside a volume cannot pose as another pod", async () => {
  const matchers = [{ logs_path: { logs_path: "/custom" } }];
  const home = makeHome(withMetadata({ matchers, pod_wait_timeout: "300ms" }, { paths: ["logs/**/*.log"] }));
  const api = await MockApi.start(home);
  const pod = podOf("web", { containers: ["app", "proxy"] });
  Object.assign(pod.status.containerStatuses[0], {
    restartCount: 5,
    lastState: { terminated: { containerID: `containerd://${hexOf("before")}` } },
  });
  api.put("pods", pod);
  api.put("pods", podOf("other"));
  const hash = hexOf("static").slice(0, 32);
  api.put("pods", podOf("etcd", { annotations: { "kubernetes.io/config.mirror": hash } }));
  const [uid, proxy] = [uidOf("web"), hexOf("web/proxy")];
  const cases = [
    [`pods/shop_web_${uid}/app/5.log`, "web", "app", hexOf("web/app")],
    [`pods/shop_web_${uid}/app/4.log`, "web", "app", hexOf("before")],
    [`pods/shop_web_${uid}/app/1.log`, "web", "app", undefined],
    [`pods/shop_etcd_${hash}/app/0.log`, "etcd", "app", hexOf("etcd/app")],
    [`docker/${proxy}/${proxy}-json.log`, "web", "proxy", proxy],
    [`custom/${proxy}/any.log`, "web", "proxy", proxy],
    [`containers/web_shop_app-${hexOf("long ago")}.log`, "web", "app", hexOf("long ago")],
    [`kubelet/pods/${uid}/volumes/v/other_shop_app-${hexOf("other/app")}.log`, "web", undefined, undefined],
    ["plain/app.log", undefined, undefined, undefined],
  ];
  for (const [path] of cases) home.write(`logs/${path}`, (path.includes("json") ? dockerLines : criLines)([path]));
  const events = byMessage(await home.once([], { env: api.env }));
  for (const [path, ...expected] of cases) {
    const { kubernetes, container, tags } = events[path];
    expect([kubernetes?.pod.name, kubernetes?.container?.name, container?.id, tags], path).toEqual([
      ...expected,
      undefined,
    ]);
  }
});

test("indexers and matchers find pods by an event's fields, and an event's own kubernetes field is left alone", async () => {
  const settings = {
    "default_matchers.enabled": false,
    indexers: [{ ip_port: null }, { pod_name: null }],
    matchers: [
      { field_format: { format: "%{[ip]}:%{[port]}" } },
      { fields: { lookup_fields: ["who"] } },
      { fields: { lookup_fields: ["cgroup"], regex_pattern: "cri-(?P<key>[0-9a-f]+)\\.scope" } },
    ],
  };
  const home = makeHome(withMetadata(settings, { type: "log", paths: ["a.log"], "json.keys_under_root": true }));
  const api = await MockApi.start(home);
  api.listDelayMs = 100;
  api.put("pods", podOf("web"));
  const lines = [
    { ip: "10.0.0.7", port: 8080 },
    { who: "shop/web" },
    { cgroup: `/x/cri-${hexOf("web/app")}.scope` },
    { who: uidOf("web") },
    { who: "shop/web", kubernetes: { mine: true } },
  ];
  home.write("a.log", lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  const { events } = await home.once([], { env: api.env });
  expect(events.map(({ kubernetes }) => [kubernetes?.pod?.name, kubernetes?.container?.name])).toEqual([
    ["web", "app"],
    ["web", undefined],
    ["web", "app"],
    [undefined, undefined],
    [undefined, undefined],
  ]);
});

test("with no cluster it warns once and passes events on untouched", async () => {
  const home = makeHome({ ...withMetadata(), processors: [{ add_kubernetes_metadata: null }] });
  kubeletLog(home, podOf("web"), ["hello"]);
  const run = await home.once(["-e"]);
  expect(run.events.map(({ message, kubernetes, tags }) => [message, kubernetes, tags])).toEqual([
    ["hello", undefined, undefined],
  ]);
  expect(run.stderr.match(/there is no Kubernetes cluster/g)).toHaveLength(1);
});

test("a server that the cluster's CA did not sign gets no token", async () => {
  const home = makeHome(withMetadata({ pod_wait_timeout: "400ms" }));
  const api = await MockApi.start(home, { authority: makeAuthority(), server: makeAuthority("Other").issue() });
  kubeletLog(home, api.put("pods", podOf("web")), ["hello"]);
  const run = await home.once(["-e"], { env: api.env });
  expect([api.requests, run.events[0].tags]).toEqual([[], ["kubernetes_metadata_missing"]]);
  expect(run.stderr).toMatch(/cannot follow the cluster's pods: .*(certificate|verif)/);
});

test("one namespace's metadata comes without the right to read namespaces and nodes", async () => {
  const home = makeHome(withMetadata({ namespace: "shop" }));
  const api = await MockApi.start(home);
  api.fault = ({ resource }) => (resource === "pods" ? undefined : 403);
  kubeletLog(home, api.put("pods", podOf("web", { annotations: { tenant: "a" } })), ["hello"]);
  kubeletLog(home, api.put("pods", podOf("vault", { namespace: "bank" })), ["foreign"]);
  const run = await home.once(["-e"], { env: api.env });
  const { hello, foreign } = byMessage(run);
  expect(hello.kubernetes).toMatchObject({ annotations: { tenant: "a" }, node: { name: NODE } });
  expect([foreign.kubernetes, foreign.tags]).toEqual([undefined, undefined]);
  expect(run.stderr).toContain("needs list and watch on namespaces");
});

test("a kubeconfig that cannot be used is refused by name, and never quoted", async () => {
  const home = makeHome(withMetadata({ kube_config: "kubeconfig" }));
  const api = await MockApi.start(home);
  const written = await Bun.file(api.env.KUBECONFIG).text();
  for (const [content, problem] of [
    [written.replace('"tokenFile":"token"', '"exec":{"command":"aws"}'), "exec is not supported"],
    ["token: [hunter2", "not valid YAML"],
  ]) {
    home.write("kubeconfig", content);
    const { exitCode, stdout, stderr } = await home.run(["test", "config"]);
    expect([exitCode, stdout + stderr]).toEqual([1, expect.stringContaining(problem)]);
    expect(stdout + stderr).not.toContain("hunter2");
  }
});

test("dissect gives fields from a path, for applications that the config never names", async () => {
  const home = makeHome();
  const tokenizer = `${home.folder}/logs/%{namespace}/%{app}/%{pod.name}/%{}`;
  const dissect = { field: "log.file.path", tokenizer, target_prefix: "kubernetes" };
  home.configure({
    "filebeat.inputs": [{ paths: ["logs/*/*/*/**/*.log"], processors: [{ dissect }] }],
    "output.console": {},
  });
  home.write("logs/shop/cart/cart-0/log/out.log", "one\n");
  home.write("logs/bank/ledger/ledger-1/log/gc/0.log", "two\n");
  const { one, two } = byMessage(await home.once());
  expect(one.kubernetes).toEqual({ namespace: "shop", app: "cart", pod: { name: "cart-0" } });
  expect(two.kubernetes).toEqual({ namespace: "bank", app: "ledger", pod: { name: "ledger-1" } });
});
