import { attempt, errorMessage } from "../../platform/errors.ts";
import type { Explanation } from "../../plugin/input.ts";
import type { Adoption } from "./adopt.ts";
import type { Host } from "./host.ts";
import { fileKey } from "./stream-record.ts";
import type { StreamSet } from "./stream-set.ts";
import { Survey } from "./survey.ts";

/** Why the file cannot be opened, if it cannot. */
function openingProblem({ context }: Host, path: string): string | undefined {
  try {
    context.disk.open(path, "read").close();
    return undefined;
  } catch (error) {
    return `it cannot be opened: ${errorMessage(error)}`;
  }
}

/** Says which stream has `path`, or why none does. It looks at the disk afresh, and changes nothing. */
export function explainPath(host: Host, streams: StreamSet, adoption: Adoption, path: string): Explanation | undefined {
  const { context, settings } = host;
  const records = [...streams].map(({ record }) => record);
  const survey = new Survey(host, records);
  const refusal = survey.refusals.get(path);
  if (refusal !== undefined) return { reason: refusal };

  const stat = attempt(() => context.disk.stat(path));
  const key = stat && fileKey(stat);
  const stream = [...streams].find(({ isPlaced, record }) =>
    key === undefined ? record.name === path : isPlaced && fileKey(record.place) === key,
  );
  if (stream) {
    const isOld = stat && stat.modifiedMs < context.clock.nowMs() - settings.ignoreOlderMs;
    const skipReason = stream.skipReason ?? (isOld ? "it is older than ignore_older" : undefined);
    return { sourceName: stream.record.name, ...(skipReason && { reason: `only new lines are read: ${skipReason}` }) };
  }

  const sighting = key === undefined ? undefined : survey.sightings.get(key);
  if (sighting) {
    const verdict = adoption.verdictOn(sighting);
    if (verdict) return { reason: verdict.reason };
    if (sighting.stat.sizeBytes === 0) return { reason: "it is empty, and will be read when it grows" };
    if (sighting.role !== "matched") return { reason: `it looks like an old generation of ${sighting.name}` };
    return { reason: openingProblem(host, path) ?? "it is new, and the next scan will take it up" };
  }
  if (!settings.globs.some((glob) => glob.matches(path))) return undefined;
  const failure = [...survey.walk.failures].find(([folder]) => path.startsWith(folder))?.[1];
  return { reason: failure ? `its folder cannot be listed: ${failure.message}` : "it does not exist yet" };
}
