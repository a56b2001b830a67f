import { hostname } from "node:os";
import { withDeadline } from "../net/deadline.ts";
import { type JsonApi, Refusal } from "../net/json-api.ts";
import { readWhole } from "../platform/disk.ts";
import { attempt } from "../platform/errors.ts";
import type { Round } from "../plugin/feed.ts";
import type { Services } from "../plugin/services.ts";
import type { Cluster } from "./cluster.ts";
import type { ApiPlace, ApiPod, Surroundings } from "./pod.ts";
import { pathOf, REQUEST_LIMIT_MS, Reflector } from "./reflector.ts";

const KUBEADM_LIMIT_MS = 3000;

/** Being refused is an answer. An outage is not, and is tried again. */
function unlessRefused(error: unknown): undefined {
  if (error instanceof Refusal && (error.status === 403 || error.status === 404)) return undefined;
  throw error;
}

/** The node that this process runs on: that of its own pod, else the one with this machine's id or name. */
export async function findThisNode(
  services: Services,
  cluster: Cluster,
  api: JsonApi,
  round: Round,
): Promise<string | undefined> {
  const namespace = cluster.ownNamespace();
  if (namespace) {
    const path = `${pathOf({ resource: "pods", namespace })}/${encodeURIComponent(hostname())}`;
    const asking = withDeadline(services.clock, REQUEST_LIMIT_MS, round.signal, (signal) =>
      api.get<ApiPod>(path, signal),
    );
    const node = (await asking.catch(unlessRefused))?.spec?.nodeName;
    if (node) return node;
  }
  const machineId = attempt(() => readWhole(services.disk, "/etc/machine-id")?.toString().trim());
  const byId: string[] = [];
  let byName: string | undefined;
  const onItem = ({ metadata, status }: ApiPlace): void => {
    if (machineId && status?.nodeInfo?.machineID === machineId) byId.push(metadata?.name ?? "");
    if (metadata?.name === hostname().toLowerCase()) byName = metadata.name;
  };
  const nodes = new Reflector(services, api, { resource: "nodes" }, { onItem, onListed: () => {} });
  await nodes.list(round).catch(unlessRefused);
  // Machines that were cloned share an id.
  return byId.length === 1 ? byId[0] : byName;
}

/** The name and address that kubeadm recorded, if it made the cluster and we may look. */
export async function findKubeadmIdentity({ clock }: Services, api: JsonApi): Promise<Surroundings["cluster"]> {
  const path = "/api/v1/namespaces/kube-system/configmaps/kubeadm-config";
  const configMap = await withDeadline(clock, KUBEADM_LIMIT_MS, undefined, (signal) =>
    api.get<{ data?: Record<string, string> }>(path, signal),
  ).catch(() => undefined);
  const setting = (key: string): string =>
    new RegExp(`^${key}: *"?([^"\\s]*)`, "m").exec(configMap?.data?.ClusterConfiguration ?? "")?.[1] ?? "";
  return configMap ? { name: setting("clusterName"), url: setting("controlPlaneEndpoint") } : null;
}
