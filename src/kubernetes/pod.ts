import { nameKey } from "../plugin/inventory.ts";
import { type Labels, pickLabels } from "../text/labels.ts";
import type { ApiObject } from "./reflector.ts";

/** A status names only the last two runs of a container, but a backlog can reach further back. */
const MAX_RUNS = 32;

// These types are a stored format. They hold nothing that changes while a pod merely runs.

/** One run of a container, which has a log file of its own. */
export type Run = { id: string; runtime: string; restart: number };
export type Container = {
  name: string;
  image: string;
  /** As the runtime resolved it. */
  statusImage: string;
  ports: { name: string; port: number }[];
  /** Oldest first. */
  runs: Run[];
};
/** A namespace or a node. */
export type Place = { uid: string; labels: Labels; annotations: Labels; hostname: string };
export type Surroundings = {
  namespace: Place | null;
  node: Place | null;
  cluster: { name: string; url: string } | null;
};
export type Pod = {
  uid: string;
  /** For a static pod: the uid that the kubelet uses in paths. */
  localUid: string;
  name: string;
  namespace: string;
  node: string;
  ip: string;
  labels: Labels;
  annotations: Labels;
  /** Its controller, and that one's, by kind in lower case. */
  owners: Labels;
  containers: Container[];
  around: Surroundings;
};

interface ContainerSpec {
  readonly name?: string;
  readonly image?: string;
  readonly ports?: readonly { name?: string; containerPort?: number }[];
}

interface ContainerStatus {
  readonly name?: string;
  readonly image?: string;
  readonly containerID?: string;
  readonly restartCount?: number;
  readonly lastState?: { terminated?: { containerID?: string } };
}

type Lists<Key extends string, Item> = { readonly [key in Key]?: readonly Item[] };

export interface ApiPod extends ApiObject {
  readonly spec?: { nodeName?: string } & Lists<"containers" | "initContainers" | "ephemeralContainers", ContainerSpec>;
  readonly status?: { podIP?: string } & Lists<
    "containerStatuses" | "initContainerStatuses" | "ephemeralContainerStatuses",
    ContainerStatus
  >;
}

export interface ApiPlace extends ApiObject {
  readonly status?: { addresses?: readonly { type?: string; address?: string }[]; nodeInfo?: { machineID?: string } };
}

function runsOf(status: ContainerStatus | undefined, known: readonly Run[]): Run[] {
  const restart = status?.restartCount ?? 0;
  const runs = [...known];
  const add = (reference: string | undefined, count: number): void => {
    const [, runtime, id] = /^([\w.-]+):\/\/([\w-]+)$/.exec(reference ?? "") ?? [];
    if (runtime && id && !runs.some((run) => run.id === id)) runs.push({ id, runtime, restart: count });
  };
  add(status?.containerID, restart);
  add(status?.lastState?.terminated?.containerID, status?.containerID ? restart - 1 : restart);
  return runs.sort((a, b) => a.restart - b.restart).slice(-MAX_RUNS);
}

function containersOf({ spec, status }: ApiPod, known: Pod | undefined): Container[] {
  const statuses = [status?.containerStatuses, status?.initContainerStatuses, status?.ephemeralContainerStatuses];
  return [spec?.containers, spec?.initContainers, spec?.ephemeralContainers]
    .flatMap((specs) => specs ?? [])
    .map(({ name = "", image = "", ports }) => {
      const state = statuses.flat().find((each) => each?.name === name);
      return {
        name,
        image,
        statusImage: state?.image || image,
        ports: (ports ?? []).map((port) => ({ name: port.name ?? "", port: port.containerPort ?? 0 })),
        runs: runsOf(state, known?.containers.find((each) => each.name === name)?.runs ?? []),
      };
    });
}

const MAX_JOB_DELAY_MINUTES = 90 * 24 * 60;

/** Deployments and cron jobs are told by the names that they give, which spares every node a watch of all of them. */
function ownersOf({ metadata }: ApiPod, labels: Labels): Labels {
  const { kind = "", name = "" } = metadata?.ownerReferences?.find((owner) => owner.controller) ?? {};
  if (!["ReplicaSet", "StatefulSet", "DaemonSet", "Job"].includes(kind)) return {};
  const [, stem = "", suffix = ""] = /^(.+)-([^-]+)$/.exec(name) ?? [];
  // A cron job's jobs end in the minute for which they were scheduled.
  const delayMinutes = Date.parse(metadata?.creationTimestamp ?? "") / 60_000 - Number(suffix);
  return {
    [kind.toLowerCase()]: name,
    ...(kind === "ReplicaSet" && suffix === labels["pod-template-hash"] && { deployment: stem }),
    ...(kind === "Job" && delayMinutes > -60 && delayMinutes < MAX_JOB_DELAY_MINUTES && { cronjob: stem }),
  };
}

/** What is worth keeping of a pod. `known` supplies what its status has since let go of. */
export function trimPod(
  object: ApiPod,
  known: Pod | undefined,
  wantsAnnotation: (key: string) => boolean,
): Omit<Pod, "around"> {
  const { uid = "", name = "", namespace = "", annotations } = object.metadata ?? {};
  const labels = pickLabels(object.metadata?.labels);
  return {
    uid,
    localUid: /^[0-9a-f]{32}$/.exec(annotations?.["kubernetes.io/config.mirror"] ?? "")?.[0] ?? "",
    name,
    namespace,
    node: object.spec?.nodeName ?? "",
    ip: object.status?.podIP || (known?.ip ?? ""),
    labels,
    annotations: pickLabels(annotations, wantsAnnotation),
    owners: ownersOf(object, labels),
    containers: containersOf(object, known),
  };
}

export function trimPlace({ metadata, status }: ApiPlace, wantsAnnotation: (key: string) => boolean): Place {
  return {
    uid: metadata?.uid ?? "",
    labels: pickLabels(metadata?.labels),
    annotations: pickLabels(metadata?.annotations, wantsAnnotation),
    hostname: status?.addresses?.find(({ type }) => type === "Hostname")?.address ?? "",
  };
}

/** Everything by which a pod can be found. A pod can claim any local uid, so that counts only in its namespace. */
export function keysOfPod(pod: Pod): string[] {
  const addresses = pod.containers.flatMap(({ ports }) => ports.map(({ port }) => `${pod.ip}:${port}`));
  const ids = pod.containers.flatMap(({ runs }) => runs.map(({ id }) => id));
  const keys = [
    pod.uid,
    pod.localUid && `${pod.namespace} ${pod.localUid}`,
    nameKey(pod.name),
    `${pod.namespace}/${pod.name}`,
    ...ids,
  ];
  return (pod.ip ? [...keys, pod.ip, ...addresses] : keys).filter(Boolean);
}
