import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { ignored } from "../config/schemas.ts";
import { ContainerWatch, containerFields, type DockerContainer, SHORT_ID_LENGTH } from "../docker/container-watch.ts";
import { engineShape } from "../docker/engine.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Cancel } from "../platform/clock.ts";
import type { Entry } from "../plugin/inventory.ts";
import { FILE_PATH, filePathOf, rootPaths, TAGS } from "../plugin/metadata-fields.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";
import { compact, labelFields } from "../text/labels.ts";

const noProcesses = "containers are found by path or by field, not by process id";
const eachFileWaits = "each file waits for its own container, up to container_wait_timeout";
const JSON_FILE = /\/([0-9a-f]{64})\/\1-json\.log[^/]*$/;

const schema = z.object({
  ...engineShape,
  match_fields: z.array(z.string()).default([]),
  match_source: z.boolean().default(true),
  match_source_index: z.number().int().min(0).default(4),
  match_short_id: z.boolean().default(false),
  match_pids: ignored(noProcesses),
  hostfs: ignored(noProcesses),
  wait_for_metadata: ignored(eachFileWaits),
  wait_for_metadata_timeout: ignored(eachFileWaits),
  wait_for_metadata_retry_period: ignored(eachFileWaits),
});

export async function create(node: ConfigNode, context: ProcessorContext): Promise<Processor> {
  const settings = node.parse(schema);
  const watch = await ContainerWatch.of(node, settings, context);
  const waitMs = settings.container_wait_timeout;
  const fields = settings.match_fields.map((name) => FieldPath.dotted(name));
  const idPattern = new RegExp(`^(?:[0-9a-f]{64}${settings.match_short_id ? `|[0-9a-f]{${SHORT_ID_LENGTH}}` : ""})$`);
  const isId = (value: unknown): value is string => typeof value === "string" && idPattern.test(value);
  const idInPath = (event: Event): string | undefined => {
    const path = settings.match_source ? filePathOf(event) : "";
    const segment = path.split("/").filter(Boolean)[settings.match_source_index];
    return isId(segment) ? segment : JSON_FILE.exec(path)?.[1];
  };
  const find = (id: string | undefined): Entry<DockerContainer> | undefined =>
    id === undefined ? undefined : watch.inventory.find(id);
  let release: Cancel | undefined;

  return {
    name: "add_docker_metadata",
    access: { reads: [FILE_PATH, ...fields], writes: rootPaths("container", "tags") },
    start() {
      release = watch.use({ keepMs: settings.cleanup_timeout });
    },
    stop: () => release?.(),

    attend(source) {
      const id = idInPath(source);
      if (id === undefined && fields.length === 0) return { revision: 0 };
      if (id === undefined) return watch.awaitFirstList(waitMs) ?? { revision: watch.inventory.revision };
      const entry = find(id);
      if (entry) return { revision: entry.revision };
      const onGiveUp = (): void => watch.reportMissing(filePathOf(source));
      return watch.awaitKey(id, waitMs, onGiveUp) ?? { revision: `${watch.isAbsent}` };
    },

    run(event) {
      const pathId = idInPath(event);
      const container = find(pathId ?? fields.map((path) => event.get(path)).find(isId))?.item;
      if (container) {
        const labels = labelFields(container.labels, settings.labels.dedot);
        event.merge({ container: compact({ ...containerFields(container), labels }) }, true);
      } else if (pathId && !watch.isAbsent) {
        event.merge({ container: { id: pathId } }, true);
        event.append(TAGS, [watch.missingTag]);
      }
      return undefined;
    },
  };
}
