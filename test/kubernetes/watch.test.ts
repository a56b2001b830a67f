import { expect, test } from "bun:test";
import { renameSync } from "node:fs";
import { hostname } from "node:os";
import { JsonSplitter } from "../../src/net/json-stream.ts";
import { systemDisk } from "../../src/platform/system-disk.ts";
import { createProcessors } from "../../src/processors/list.ts";
import { through } from "../processors/support.ts";
import { numbered, pause, until, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { makeAuthority } from "../support/certificates.ts";
import { seeded } from "../support/random.ts";
import { configOf, testServices } from "../support/unit.ts";
import { hexOf, MockApi, NODE, podOf } from "./mock-api.ts";
import { eventOf, kubeletLog, storedKeys, withMetadata } from "./support.ts";

const makeHome = useHomes();
const ofTenant = (name, tenant = name) => podOf(name, { annotations: { tenant } });

async function running(config) {
  const home = makeHome(config);
  const api = await MockApi.start(home);
  const run = home.start(["-e"], { env: api.env });
  await run.until(() => api.isWatched("pods"));
  /** Resolves to the tenant on the first line of a new pod. */
  const tenantOf = async (pod) => {
    kubeletLog(home, pod, [pod.metadata.name]);
    return (await eventOf(run, pod.metadata.name)).kubernetes.annotations?.tenant;
  };
  return { home, api, run, tenantOf };
}

test("a file waits for its pod while others flow, and one whose pod never comes ships with a tag", async () => {
  const { home, api, run, tenantOf } = await running(withMetadata({ pod_wait_timeout: "1500ms" }));
  const [late, lost] = [ofTenant("late"), ofTenant("lost")];
  kubeletLog(home, late, ["late"]);
  const lostLog = kubeletLog(home, lost, ["lost"]);
  expect(await tenantOf(api.put("pods", ofTenant("prompt")))).toBe("prompt");
  expect(run.messages).toEqual(["prompt"]);
  api.put("pods", late);
  expect((await eventOf(run, "late")).kubernetes.annotations).toEqual({ tenant: "late" });
  const { kubernetes, container, tags } = await eventOf(run, "lost");
  expect(kubernetes).toEqual({ pod: { name: "lost" }, namespace: "shop", container: { name: "app" } });
  expect([container, tags]).toEqual([{ id: hexOf("lost/app") }, ["kubernetes_metadata_missing"]]);

  api.put("pods", lost);
  await run.until(() => storedKeys(home, "metadata/").length === 3);
  lostLog.append(["found"]);
  const found = await eventOf(run, "found");
  expect([found.kubernetes.annotations, found.tags]).toEqual([{ tenant: "lost" }, undefined]);
});

test.each(["status", "stream"])("an expired watch, told by %s, leads to a new list", async (expiresBy) => {
  const { api, tenantOf } = await running(withMetadata());
  api.expiresBy = expiresBy;
  api.expire(() => api.put("pods", ofTenant("new")));
  expect(await tenantOf(ofTenant("new"))).toBe("new");
  expect(api.count("pods", false)).toBe(2);
});

test("a watch goes on from its bookmark, with the token as it is now", async () => {
  const { home, api, run, tenantOf } = await running(withMetadata());
  api.bookmark();
  const bookmark = `${api.version}`;
  api.token = "second-token";
  renameSync(home.write("token.new", api.token), home.path("token"));
  api.endWatches();
  expect(await tenantOf(api.put("pods", ofTenant("new")))).toBe("new");
  const last = api.requests.findLast(({ resource }) => resource === "pods");
  expect(last).toMatchObject({
    token: "second-token",
    query: { resourceVersion: bookmark, allowWatchBookmarks: "true" },
  });
  expect(api.count("pods", false)).toBe(1);
  expect(run.stderr).not.toContain("-token");
});

test("a watch that has gone silent is replaced while a file waits", async () => {
  const { api, tenantOf } = await running(withMetadata({ pod_wait_timeout: "3s" }));
  api.muteWatches();
  expect(await tenantOf(api.put("pods", ofTenant("new")))).toBe("new");
});

test("a server that ends every watch at once is asked less and less often", async () => {
  const home = makeHome();
  const api = await MockApi.start(home);
  api.fault = ({ isWatch }) => (isWatch ? "hang up" : undefined);
  const services = testServices(home.folder);
  const { clock } = services;
  const rests = [];
  services.clock = {
    ...clock,
    after(delayMs, task) {
      const isRest = !Number.isInteger(delayMs);
      if (isRest) rests.push(delayMs);
      return clock.after(isRest ? 1 : delayMs, task);
    },
  };
  const settings = { add_resource_metadata: { "node.enabled": false, "namespace.enabled": false } };
  const [processor] = await createProcessors(
    configOf({ add_kubernetes_metadata: settings }, { environment: api.env }),
    services,
  );
  processor.start();
  await until(() => rests.length >= 9);
  expect([...services.pulses.loops].map(({ dueMs }) => dueMs > clock.monotonicMs() + 30_000)).toEqual([true]);
  processor.stop();
  for (const [index, restMs] of rests.slice(0, 9).entries()) {
    const ceilingMs = Math.min(30_000, 500 * 2 ** index);
    expect(restMs).toBeWithin(ceilingMs / 2, ceilingMs);
  }
  expect([api.count("pods", false), [...services.pulses.loops]]).toEqual([1, []]);
});

test("in a pod it uses the service account, and finds its node from its own pod", async () => {
  const home = makeHome();
  const api = await MockApi.start(home, { authority: makeAuthority() });
  home.write("namespace", "logging");
  api.documents.set(`/api/v1/namespaces/logging/pods/${hostname()}`, { spec: { nodeName: NODE } });
  api.documents.set("/api/v1/namespaces/kube-system/configmaps/kubeadm-config", {
    data: { ClusterConfiguration: "kind: ClusterConfiguration\nclusterName: blue\ncontrolPlaneEndpoint: cp:6443\n" },
  });
  api.put("pods", podOf("web"));
  api.put("pods", podOf("far", { node: "node-2" }));
  const inHome = (path) => path.replace("/var/run/secrets/kubernetes.io/serviceaccount", home.folder);
  const disk = { ...systemDisk, open: (path, mode) => systemDisk.open(inHome(path), mode) };
  const services = testServices(home.folder, { disk });
  const environment = { KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: `${api.port}` };
  const processors = await createProcessors(configOf("add_kubernetes_metadata:", { environment }), services);
  processors[0].start();
  home.cleanUps.push(() => processors[0].stop());
  const line = { log: { file: { path: `/var/log/containers/web_shop_app-${hexOf("web/app")}.log` } } };
  const { orchestrator } = await until(() => [through(processors, line)].find((event) => event.orchestrator));
  expect(orchestrator).toEqual({ cluster: { name: "blue", url: "cp:6443" } });
  expect(services.store.keys("metadata/")).toHaveLength(1);
});

test("one watch serves all inputs and outputs, and a storm of updates under a stall costs no line", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  const config = withMetadata({}, {}, { elasticsearch: sink.output({ bulk_max_size: 50 }) });
  home.configure({ ...config, processors: [{ add_kubernetes_metadata: null }] });
  const log = kubeletLog(home, api.put("pods", ofTenant("web", "0")), numbered("line", 1000));
  sink.stall();
  const run = home.start(["-e"], { env: api.env });
  await run.until(() => sink.stalledCount > 0 && api.isWatched("pods"));
  for (let update = 1; update <= 2000; update++) api.put("pods", ofTenant("web", `${update}`));
  api.put("pods", ofTenant("marker"));
  await run.until(() => storedKeys(home, "metadata/").length === 2);
  sink.resume();
  log.append(["last"]);
  await run.until(() => sink.messages.includes("last") && sink.documents.size === 1001);
  expect(sink.deliveries).toHaveLength(1001);
  expect(sink.events.find(({ message }) => message === "last").kubernetes.annotations.tenant).toBe("2000");
  expect([api.count("pods", false), api.count("pods", true)]).toEqual([1, 1]);
});

test("a deleted pod's backlog keeps its metadata through a kill, and then it is freed", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  home.configure(withMetadata({ cleanup_timeout: "100ms" }, {}, { elasticsearch: sink.output({ bulk_max_size: 10 }) }));
  const namespace = api.put("namespaces", { metadata: { name: "shop", uid: "n", labels: { team: "a" } } });
  kubeletLog(home, api.put("pods", ofTenant("hog")), numbered("hog", 200));
  sink.stall();
  const first = home.start(["-e"], { env: api.env });
  await first.until(() => sink.stalledCount > 0);
  // The output is full by now, so this file never gets a turn.
  const pod = api.put("pods", ofTenant("job"));
  const log = kubeletLog(home, pod, numbered("job", 100));
  await first.until(() => storedKeys(home, "stream/").length === 2);
  api.remove("pods", pod);
  api.remove("namespaces", namespace);
  log.remove();
  await pause(1500);
  await first.kill();

  sink.resume();
  const second = home.start(["-e"], { env: api.env });
  await second.until(() => sink.documents.size === 300);
  const shown = sink.events.map(({ message, kubernetes }) => [
    message.slice(0, 3),
    kubernetes.annotations.tenant,
    kubernetes.namespace_labels.team,
  ]);
  expect(new Set(shown.map(String))).toEqual(new Set(["hog,hog,a", "job,job,a"]));
  await second.until(() => storedKeys(home, "metadata/").length === 1);
});

test("answers are cut into the same objects wherever the network cuts them", () => {
  const items = [{ a: '}"\\', b: [{ c: "é[" }] }, {}, { d: "\\\\" }];
  const list = { kind: '{["', metadata: { continue: "x", nested: { y: 1 } }, items };
  for (let seed = 0; seed < 100; seed++) {
    const random = seeded(seed);
    const bytes = Buffer.from(JSON.stringify(list, undefined, seed % 2));
    const splitter = new JsonSplitter("{[");
    const found = [];
    for (let at = 0, size = 0; at < bytes.length; at += size) {
      size = random.int(1, 12);
      found.push(...splitter.push(bytes.subarray(at, at + size)));
    }
    expect([found, splitter.envelope]).toEqual([items, { ...list, items: [] }]);
  }
  const cutShort = new JsonSplitter("{[");
  expect([...cutShort.push(Buffer.from('{"items":[{},{"a'))]).toEqual([{}]);
  expect(() => cutShort.envelope).toThrow();
});
