// A Kubernetes node as a forwarder sees it: the kubelet's log folders, and an API server that knows the pods.
import { mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { basename } from "node:path";
import { hexOf, MockApi, NODE, podOf, uidOf } from "../kubernetes/mock-api.ts";

const TEAMS = ["checkout", "search", "billing", "platform"];
const INDEX_ANNOTATION = "logs-index";
const MUTE_ANNOTATION = "logs-muted";
const SHARED_INDEX = "shared";
const KEPT_ROTATIONS = 2;

/** Two pods in three ask for an index of their own. */
const ownIndexOf = (serial) => (serial % 3 === 0 ? undefined : `team-${TEAMS[serial % TEAMS.length]}`);

function describePod(serial) {
  const team = TEAMS[serial % TEAMS.length];
  const templateHash = hexOf(team).slice(0, 9);
  const index = ownIndexOf(serial);
  return podOf(`${team}-${templateHash}-${serial}`, {
    namespace: team,
    labels: { "app.kubernetes.io/name": team, "pod-template-hash": templateHash, tier: "backend" },
    annotations: { [MUTE_ANNOTATION]: "false", ...(index && { [INDEX_ANNOTATION]: index }) },
  });
}

/** Whether an event has the metadata of the pod whose file it came from, and the index that the pod asked for. */
function isRouted({ kubernetes, fields, log }) {
  const serial = Number(basename(log.file.path).match(/-(\d+)_/)?.[1]);
  const { uid, labels } = describePod(serial).metadata;
  return (
    kubernetes.pod.uid === uid &&
    kubernetes.labels.tier === labels.tier &&
    kubernetes.site === "bench" &&
    fields.index === (ownIndexOf(serial) ?? SHARED_INDEX)
  );
}

export class KubernetesNode {
  #podCount = 0;

  static async start(home) {
    const node = new KubernetesNode();
    node.home = home;
    node.api = await MockApi.start(home);
    const place = (name, labels) => ({ metadata: { name, uid: uidOf(name), labels } });
    node.api.put("nodes", place(NODE, { "kubernetes.io/hostname": NODE, "kubernetes.io/os": "linux" }));
    for (const team of TEAMS) node.api.put("namespaces", place(team, { "kubernetes.io/metadata.name": team }));
    node.glob = home.path("containers/*.log");
    mkdirSync(home.path("containers"));
    return node;
  }

  /** The pod's `log` is the name in `home` to write to. */
  addPod() {
    const object = this.api.put("pods", describePod(this.#podCount++));
    const { name, namespace, uid } = object.metadata;
    const folder = `pods/${namespace}_${name}_${uid}`;
    const log = `${folder}/app/0.log`;
    const link = this.home.path(`containers/${name}_${namespace}_app-${hexOf(`${name}/app`)}.log`);
    symlinkSync(this.home.write(log, ""), link);
    return { object, folder, log, link, rotated: [] };
  }

  removePod(pod) {
    this.api.remove("pods", pod.object);
    rmSync(pod.link);
    rmSync(this.home.path(pod.folder), { recursive: true });
  }

  rotate(pod) {
    const path = this.home.path(pod.log);
    const stamp = new Date().toISOString().replace(/[-:]/g, "").replace("T", "-").slice(0, 15);
    pod.rotated.push(`${path}.${stamp}`);
    renameSync(path, pod.rotated.at(-1));
    this.home.write(pod.log, "");
    if (pod.rotated.length > KEPT_ROTATIONS) rmSync(pod.rotated.shift());
  }

  /** The variant of `load` that adds pod metadata, and lets each pod's annotations mute it or choose its index. */
  routing(load) {
    const annotation = (name) => `kubernetes.annotations.${name}`;
    const choosesIndex = { has_fields: [annotation(INDEX_ANNOTATION)] };
    const metadata = {
      include_annotations: [INDEX_ANNOTATION, MUTE_ANNOTATION],
      matchers: [{ logs_path: { logs_path: this.home.path("containers/") } }],
    };
    return {
      load,
      env: this.api.env,
      processors: [
        { add_kubernetes_metadata: metadata },
        { drop_event: { when: { equals: { [annotation(MUTE_ANNOTATION)]: "true" } } } },
        { add_fields: { when: { not: choosesIndex }, fields: { index: SHARED_INDEX } } },
        { rename: { when: choosesIndex, fields: [{ from: annotation(INDEX_ANNOTATION), to: "fields.index" }] } },
        { add_fields: { target: "kubernetes", fields: { site: "bench" } } },
      ],
      matches: (event, number) => load.kind.matches(event, number) && isRouted(event),
    };
  }
}
