import { resolve } from "node:path";
import type { ConfigNode } from "../../config/node.ts";
import { type Disk, readWhole } from "../../platform/disk.ts";
import { attempt, errorMessage } from "../../platform/errors.ts";
import { FolderWalk } from "../../plugin/folder-walk.ts";
import type { ProcessorContext } from "../../plugin/processor.ts";
import { escapeGlob, Glob } from "../../text/glob.ts";

function expand(settings: ConfigNode, disk: Disk, pattern: string): string[] {
  try {
    return new FolderWalk(disk)
      .expand(new Glob(pattern))
      .map(({ path }) => path)
      .sort();
  } catch (error) {
    return settings.fail(errorMessage(error));
  }
}

/** The code in the files that `patterns` name, from `path.config`. */
export function readScriptFiles(
  settings: ConfigNode,
  patterns: readonly string[],
  { disk, paths }: ProcessorContext,
): { name: string; code: string }[] {
  const names = patterns.flatMap((pattern) =>
    /[*?[]/.test(pattern)
      ? expand(settings, disk, resolve(escapeGlob(paths.config), pattern))
      : resolve(paths.config, pattern),
  );
  if (names.length === 0) settings.fail(`no file matches ${patterns.join(", ")}`);
  return names.map((name) => {
    const bytes = attempt(() => readWhole(disk, name)) ?? settings.fail(`cannot read the script ${name}`);
    return { name, code: bytes.toString() };
  });
}
