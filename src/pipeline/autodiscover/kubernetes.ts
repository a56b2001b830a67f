import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { ignored } from "../../config/schemas.ts";
import { type Match, matchClue, readClue } from "../../kubernetes/log-path.ts";
import type { Container, Pod, Run } from "../../kubernetes/pod.ts";
import { podFields } from "../../kubernetes/pod-fields.ts";
import { PodWatch } from "../../kubernetes/pod-watch.ts";
import { podShape } from "../../kubernetes/settings.ts";
import type { Entry } from "../../plugin/inventory.ts";
import type { Services } from "../../plugin/services.ts";
import type { Fields } from "../../text/json.ts";
import { compact } from "../../text/labels.ts";
import {
  CONTAINER_ID_VARIABLE,
  DOCKER_LOGS,
  type Provider,
  providerShape,
  selectable,
  type Target,
  withEachPort,
} from "./provider.ts";
import { writtenText } from "./variables.ts";

const noLeader = "there is no leader election";

const schema = z.object({
  ...providerShape,
  ...podShape,
  resource: z
    .string()
    .refine((kind) => kind === "pod", "is not supported: only pods are discovered")
    .optional(),
  unique: z
    .boolean()
    .refine((isOn) => !isOn, `is not supported: ${noLeader}; run one replica instead`)
    .optional(),
  leader_lease: ignored(noLeader),
  leader_leaseduration: ignored(noLeader),
  leader_renewdeadline: ignored(noLeader),
  leader_retryperiod: ignored(noLeader),
});

function dataOf(pod: Pod, { name, image, ports }: Container, { id, runtime }: Run, fields: Fields): Fields[] {
  const shown = fields.kubernetes as Fields;
  const { namespace, node } = pod.around;
  const kubernetes = compact({
    ...shown,
    labels: selectable(pod.labels),
    annotations: selectable(pod.annotations),
    namespace_labels: selectable(namespace?.labels),
    namespace_annotations: selectable(namespace?.annotations),
    node: compact({ ...(shown.node as Fields), labels: selectable(node?.labels) }),
    container: { id, name, image, runtime },
  });
  const named = pod.containers.flatMap((each) => each.ports).filter((port) => port.name !== "");
  const data = compact({
    ...fields,
    kubernetes,
    host: pod.ip,
    ports: Object.fromEntries(named.map((port) => [port.name, port.port])),
  });
  return withEachPort(
    data,
    ports.map(({ port }) => port),
  );
}

export function create(node: ConfigNode, services: Services): Provider<Pod> {
  const settings = node.parse(schema);
  const watch = PodWatch.of(node, settings, services);
  const written = writtenText(node.raw);
  watch.keepAnnotations(
    written,
    (key) => key.startsWith(`${settings.prefix}.logs`) || written.includes(`annotations.${key.split(".")[0]}`),
  );

  const targetOf = (entry: Entry<Pod>, container: Container, run: Run): Target => {
    const pod = entry.item;
    const own: Match = { entry, container, run };
    const mentions = (path: string, ...names: string[]): boolean =>
      path.split(/[/_]/).some((word) => names.includes(word)) || path.includes(run.id);
    return {
      id: run.id,
      title: `the container ${container.name} of the pod ${pod.namespace}/${pod.name}`,
      isOver: entry.goneMs !== undefined || run !== container.runs.at(-1),
      data: dataOf(pod, container, run, podFields(own, settings, "spec")),
      hintSources: [pod.around.namespace?.annotations ?? {}, pod.annotations],
      hintScope: container.name,
      claim(path) {
        const clue = readClue(path);
        if (clue) return matchClue(watch.inventory, clue)?.entry.id === entry.id ? 4 : -1;
        return 2 * Number(mentions(path, pod.uid, pod.name)) + Number(mentions(path, container.name));
      },
      fieldsFor(path) {
        const clue = readClue(path);
        const match = clue && matchClue(watch.inventory, clue);
        if (match?.entry.id === entry.id) return podFields(match, settings, "spec", clue);
        return podFields(mentions(path, container.name) ? own : { entry }, settings, "spec");
      },
    };
  };

  return {
    node,
    settings,
    watch,
    waitMs: settings.pod_wait_timeout,
    defaultPaths: [`/var/log/containers/*-${CONTAINER_ID_VARIABLE}.log`, DOCKER_LOGS],
    targetsOf: (entry) =>
      entry.item.containers.flatMap((container) => container.runs.map((run) => targetOf(entry, container, run))),
  };
}
