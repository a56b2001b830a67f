import type { Entry, Inventory } from "../plugin/inventory.ts";
import type { Container, Pod, Run } from "./pod.ts";

/** What a log file's path tells of where it comes from. */
export interface Clue {
  /** The container's id or the pod's uid. */
  readonly key: string;
  readonly containerId?: string | undefined;
  readonly podUid?: string | undefined;
  readonly podName?: string | undefined;
  readonly namespace?: string | undefined;
  readonly containerName?: string | undefined;
  readonly restart?: string | undefined;
}

/** A pod, narrowed as far as is known. */
export interface Match {
  readonly entry: Entry<Pod>;
  readonly container?: Container | undefined;
  readonly run?: Run | undefined;
}

const UID = "(?<podUid>[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32})";
const ID = "(?<containerId>[0-9a-f]{64})";
const AFTER_LOGS_PATH = new RegExp(`^(?:${ID}|${UID}/)`);
/** Volumes come first: a pod names what is in them, and could pose as another. */
const LAYOUTS = [
  `/pods/${UID}/volume`,
  `/(?<podName>[^/_]+)_(?<namespace>[^/_]+)_(?<containerName>[^/_]+)-${ID}\\.log[^/]*$`,
  `/(?<namespace>[^/_]+)_(?<podName>[^/_]+)_${UID}/(?<containerName>[^/]+)/(?<restart>\\d+)\\.log[^/]*$`,
  `/${ID}/[0-9a-f]{64}-json\\.log[^/]*$`,
  `/containers/[^/]*-${ID}\\.log$`,
].map((source) => new RegExp(source));

/** `logsPaths` end in a slash. The kubelet's and Docker's layouts are known wherever they are mounted. */
export function readClue(path: string, logsPaths: readonly string[] = []): Clue | undefined {
  let parts: Record<string, string | undefined> | undefined;
  for (const logsPath of logsPaths) {
    const at = path.indexOf(logsPath);
    if (at >= 0) parts ??= AFTER_LOGS_PATH.exec(path.slice(at + logsPath.length))?.groups;
  }
  for (const layout of LAYOUTS) parts ??= layout.exec(path)?.groups;
  return parts && { ...parts, key: parts.containerId ?? parts.podUid ?? "" };
}

export function matchContainerId(entry: Entry<Pod>, id: string): Match | undefined {
  for (const container of entry.item.containers) {
    const run = container.runs.find((each) => each.id === id);
    if (run) return { entry, container, run };
  }
  return undefined;
}

/**
 * Without `isExact`, more may yet come: a status lags behind the files, and a name alone may be that of an earlier
 * pod of the same set.
 */
export function matchClue(pods: Inventory<Pod>, clue: Clue): (Match & { readonly isExact: boolean }) | undefined {
  const found = pods.find(clue.key) ?? pods.find(`${clue.namespace} ${clue.key}`);
  const byId = found && matchContainerId(found, clue.key);
  if (byId) return { ...byId, isExact: true };
  const entry = found ?? pods.find(`${clue.namespace}/${clue.podName}`);
  if (!entry) return undefined;
  const container = entry.item.containers.find(({ name }) => name === clue.containerName);
  if (!found) return { entry, container, isExact: false };
  const runs = container?.runs ?? [];
  const restart = Number(clue.restart);
  const isExact = !clue.containerName || entry.goneMs !== undefined || runs.some((run) => run.restart >= restart);
  return { entry, container, run: runs.find((run) => run.restart === restart), isExact };
}
