import type { Fields } from "../text/json.ts";
import { compact, dedotted, type Labels, labelFields, pickLabels } from "../text/labels.ts";
import type { Clue, Match } from "./log-path.ts";
import type { LabelFilter, PodSettings } from "./settings.ts";

function filtered(
  object: { labels: Labels; annotations: Labels } | null,
  filter: LabelFilter,
): { labels: Fields | undefined; annotations: Fields | undefined } {
  const { include_labels: included, exclude_labels: excluded } = filter;
  const isKept = (key: string): boolean =>
    (included.length === 0 || included.includes(key)) && !excluded.includes(key) && !excluded.includes(dedotted(key));
  const annotations = pickLabels(object?.annotations, (key) => filter.include_annotations.includes(key));
  return {
    labels: labelFields(pickLabels(object?.labels, isKept), filter.labels.dedot),
    annotations: labelFields(annotations, filter.annotations.dedot),
  };
}

/** A pod as its events show it. `clue` fills in what its status does not tell. */
export function podFields(
  { entry, container, run }: Match,
  settings: PodSettings,
  image: "spec" | "status",
  clue?: Clue,
): Fields {
  const pod = entry.item;
  const wanted = settings.add_resource_metadata;
  const namespace = wanted.namespace.enabled ? pod.around.namespace : null;
  const node = wanted.node.enabled ? pod.around.node : null;
  const ofNamespace = filtered(namespace, wanted.namespace);
  const owners = Object.entries(pod.owners).filter(
    ([kind]) => (kind !== "deployment" && kind !== "cronjob") || wanted[kind],
  );
  return compact({
    kubernetes: compact({
      pod: compact({ name: pod.name, uid: pod.uid, ip: pod.ip }),
      namespace: pod.namespace,
      namespace_uid: namespace?.uid,
      namespace_labels: ofNamespace.labels,
      namespace_annotations: ofNamespace.annotations,
      ...filtered(pod, settings),
      ...Object.fromEntries(owners.map(([kind, name]) => [kind, { name }])),
      node: compact({ name: pod.node, uid: node?.uid, hostname: node?.hostname, ...filtered(node, wanted.node) }),
      container: compact({ name: container?.name ?? clue?.containerName }),
    }),
    container: compact({
      id: run?.id ?? clue?.containerId,
      runtime: run?.runtime,
      image: compact({ name: image === "spec" ? container?.image : container?.statusImage }),
    }),
    orchestrator: compact({ cluster: compact(pod.around.cluster ?? {}) }),
  });
}

/** For a file whose pod is not known. */
export function clueFields(clue: Clue): Fields {
  return compact({
    kubernetes: compact({
      pod: compact({ name: clue.podName, uid: clue.podUid }),
      namespace: clue.namespace,
      container: compact({ name: clue.containerName }),
    }),
    container: compact({ id: clue.containerId }),
  });
}
