import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { ContainerWatch, containerFields, type DockerContainer } from "../../docker/container-watch.ts";
import { engineShape } from "../../docker/engine.ts";
import { CONTAINER_ID } from "../../plugin/inventory.ts";
import type { Services } from "../../plugin/services.ts";
import { compact, labelFields } from "../../text/labels.ts";
import { DOCKER_LOGS, type Provider, providerShape, selectable, withEachPort } from "./provider.ts";

const schema = z.object({ ...providerShape, ...engineShape });

export async function create(node: ConfigNode, services: Services): Promise<Provider<DockerContainer>> {
  const settings = node.parse(schema);
  return {
    node,
    settings,
    watch: await ContainerWatch.of(node, settings, services),
    waitMs: settings.container_wait_timeout,
    defaultPaths: [DOCKER_LOGS],
    targetsOf({ item, goneMs }, sinceMs) {
      // One that came and went while we were down is ours to read; one that ended before our time is not.
      if (item.starts === 0 && item.createdMs < Math.floor(sinceMs / 1000) * 1000) return [];
      const { id, name, image } = item;
      const labels = selectable(item.labels);
      const data = compact({
        host: item.ip,
        docker: { container: { id, name, image, labels } },
        container: { ...containerFields(item), labels },
      });
      const shownLabels = labelFields(item.labels, settings.labels.dedot);
      return [
        {
          id,
          title: `the container ${name}`,
          isOver: goneMs !== undefined || !item.isRunning,
          starts: item.starts,
          data: withEachPort(data, item.ports),
          hintSources: [item.labels],
          claim(path) {
            if (path.includes(id)) return 2;
            return path.endsWith("-json.log") && path.match(CONTAINER_ID) ? -1 : Number(path.split("/").includes(name));
          },
          fieldsFor: () =>
            compact({
              container: containerFields(item),
              docker: shownLabels && { container: { labels: shownLabels } },
            }),
        },
      ];
    },
  };
}
