import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { ignored } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { type Clue, matchClue, readClue } from "../kubernetes/log-path.ts";
import { compileMatching, matchingShape } from "../kubernetes/matchers.ts";
import { clueFields, podFields } from "../kubernetes/pod-fields.ts";
import { PodWatch } from "../kubernetes/pod-watch.ts";
import { podShape } from "../kubernetes/settings.ts";
import type { Cancel } from "../platform/clock.ts";
import { FILE_PATH, filePathOf, rootPaths, TAGS } from "../plugin/metadata-fields.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";

const eachFileWaits = "each file waits for its own pod, up to pod_wait_timeout, and the API server is tried for ever";

const schema = z.object({
  ...podShape,
  ...matchingShape,
  append_fields: z.boolean().default(false),
  image_metadata_source: z.enum(["status", "spec"]).default("status"),
  include_pod_uid: ignored("the uid is always added"),
  include_creator_metadata: ignored("the controller's name is always added"),
  wait_for_metadata: ignored(eachFileWaits),
  wait_for_metadata_timeout: ignored(eachFileWaits),
  wait_for_metadata_retry_period: ignored(eachFileWaits),
});

export async function create(node: ConfigNode, context: ProcessorContext): Promise<Processor> {
  const settings = node.parse(schema);
  const matching = await compileMatching(node, settings);
  const watch = PodWatch.of(node, settings, context);
  const pods = watch.inventory;
  const waitMs = settings.pod_wait_timeout;
  const readsPath = matching.logsPaths.length > 0;
  let last: { path: string; clue: Clue | undefined } = { path: "", clue: undefined };
  const clueOf = (event: Event): Clue | undefined => {
    const path = readsPath ? filePathOf(event) : "";
    if (path !== last.path) last = { path, clue: readClue(path, matching.logsPaths) };
    // The pods of other namespaces are not followed, so their files have nothing to wait for.
    const namespace = last.clue?.namespace;
    return settings.namespace && namespace && namespace !== settings.namespace ? undefined : last.clue;
  };
  let release: Cancel | undefined;

  return {
    name: "add_kubernetes_metadata",
    access: {
      reads: readsPath ? [FILE_PATH, ...matching.reads] : matching.reads,
      writes: rootPaths("kubernetes", "container", "orchestrator", "tags"),
    },
    start() {
      release = watch.use({ keepMs: settings.cleanup_timeout });
    },
    stop: () => release?.(),

    attend(source) {
      const clue = clueOf(source);
      const match = clue && matchClue(pods, clue);
      const onGiveUp = match ? undefined : () => watch.reportMissing(filePathOf(source));
      const wait = clue && !match?.isExact ? watch.awaitKey(clue.key, waitMs, onGiveUp) : undefined;
      // Which pod other matchers lead to is not known until the events are.
      if (matching.reads.length > 0) return wait ?? watch.awaitFirstList(waitMs) ?? { revision: pods.revision };
      return wait ?? (clue && watch.awaitFirstList(waitMs)) ?? { revision: match?.entry.revision ?? 0 };
    },

    run(event) {
      if (watch.isAbsent || (event.hasKey("kubernetes") && !settings.append_fields)) return undefined;
      const overwrites = !event.hasKey("kubernetes");
      const byFields = matching.byFields(pods, event);
      const clue = byFields ? undefined : clueOf(event);
      const match = clue ? matchClue(pods, clue) : byFields;
      if (match) {
        event.merge(podFields(match, settings, settings.image_metadata_source, clue), overwrites);
      } else if (clue) {
        event.merge(clueFields(clue), overwrites);
        event.append(TAGS, [watch.missingTag]);
      }
      return undefined;
    },
  };
}
