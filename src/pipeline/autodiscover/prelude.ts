import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { FILE_PATH, filePathOf, rootPaths, TAGS } from "../../plugin/metadata-fields.ts";
import type { Processor } from "../../plugin/processor.ts";
import type { Provider, Target } from "./provider.ts";

/** The containers that one input reads for. Usually there is one. */
export interface Audience {
  /** Those that have not ended come first. */
  readonly targets: readonly Target[];
  /** Grows whenever `targets` is replaced. */
  readonly revision: number;
}

const METADATA_ROOTS = ["kubernetes", "docker", "container", "orchestrator"];
const DISGUISED_KEY = /^(kubernetes|docker|container|orchestrator|@metadata)\./;
const DESTINATIONS = ["index", "raw_index", "alias", "op_type"].map((key) => FieldPath.exact(["@metadata", key]));

/** Adds the metadata of whichever container a file belongs to, as it is at the time. */
export function metadataProcessor({ watch, waitMs }: Provider, audience: Audience): Processor {
  const revision = (): string => `${audience.revision} ${watch.inventory.revision}`;
  let last: { path: string; revision: string; owner: Target | undefined } | undefined;
  const ownerOf = (event: Event): Target | undefined => {
    const path = filePathOf(event);
    if (last?.path !== path || last.revision !== revision()) {
      const claims = audience.targets.map((target) => target.claim(path));
      const best = Math.max(0, ...claims);
      last = { path, revision: revision(), owner: audience.targets[claims.indexOf(best)] };
    }
    return last.owner;
  };
  return {
    name: "autodiscover",
    access: { reads: [FILE_PATH], writes: rootPaths(...METADATA_ROOTS, "tags") },
    attend(source) {
      const path = filePathOf(source);
      const wait = ownerOf(source) ? undefined : watch.awaitKey(path, waitMs, () => watch.reportMissing(path));
      return wait ?? watch.awaitFirstList(waitMs) ?? { revision: audience.revision };
    },
    run(event) {
      const owner = ownerOf(event);
      if (owner) event.merge(owner.fieldsFor(filePathOf(event)), true);
      else if (!String(event.get(TAGS)).includes(watch.missingTag)) event.append(TAGS, [watch.missingTag]);
      return undefined;
    },
  };
}

/** Runs after what a tenant asked for, so that a hint can neither pose as another container nor pick an index. */
export function guardProcessors(metadata: Processor): Processor[] {
  const undisguise: Processor = {
    name: "hint guard",
    access: { reads: [], writes: "all" },
    run(event) {
      // A key with dots in it would be found before the field of that name.
      for (const key of event.keys()) if (DISGUISED_KEY.test(key)) event.removeKey(key);
      return undefined;
    },
  };
  const restore: Processor = {
    name: "hint guard",
    access: { reads: [FILE_PATH], writes: rootPaths(...METADATA_ROOTS, "tags", "@metadata") },
    run(event) {
      for (const key of METADATA_ROOTS) event.removeKey(key);
      for (const path of DESTINATIONS) event.remove(path);
      return metadata.run(event);
    },
  };
  return [undisguise, restore];
}
