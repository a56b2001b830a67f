import { join, matchesGlob, parse, resolve, sep } from "node:path";
import type { ConfigNode } from "../../config/node.ts";
import { type Disk, readWhole } from "../../platform/disk.ts";
import { attempt } from "../../platform/errors.ts";
import type { ProcessorContext } from "../../plugin/processor.ts";

function expand(disk: Disk, pattern: string): string[] {
  const { root } = parse(pattern);
  const within = (folder: string, segment: string): string[] => {
    if (!/[*?[]/.test(segment)) return [join(folder, segment)];
    const names = (attempt(() => disk.list(folder)) ?? []).map(({ name }) => name).sort();
    return names.filter((name) => matchesGlob(name, segment)).map((name) => join(folder, name));
  };
  const segments = pattern.slice(root.length).split(sep);
  return segments.reduce((folders, segment) => folders.flatMap((folder) => within(folder, segment)), [root]);
}

/** The code in the files that `patterns` name, from `path.config`. */
export function readScriptFiles(
  settings: ConfigNode,
  patterns: readonly string[],
  { disk, paths }: ProcessorContext,
): { name: string; code: string }[] {
  const names = patterns.flatMap((pattern) => expand(disk, resolve(paths.config, pattern)));
  if (names.length === 0) settings.fail(`no file matches ${patterns.join(", ")}`);
  return names.map((name) => {
    const bytes = attempt(() => readWhole(disk, name)) ?? settings.fail(`cannot read the script ${name}`);
    return { name, code: bytes.toString() };
  });
}
