import type { ConfigNode } from "../../config/node.ts";
import type { Input, InputContext } from "../../plugin/input.ts";
import { commonsOf } from "./host.ts";
import { readFileSettings } from "./settings.ts";
import { Tailer } from "./tailer.ts";

/** The `log`, `filestream`, `container` and `docker` inputs. */
export async function create(node: ConfigNode, context: InputContext): Promise<Input> {
  const settings = await readFileSettings(node, context);
  let tailer: Tailer | undefined;
  return {
    async start() {
      await commonsOf(context).recovered;
      tailer = new Tailer(settings, context);
      await tailer.start();
    },
    isDrained: () => tailer?.scans.isSettled === true && [...tailer.streams].every((stream) => stream.isDrained),
    stop: async (graceMs) => tailer?.stop(graceMs),
    explain: (path) => tailer?.explain(path),
    sources: (onlyBusy) => tailer?.sources(onlyBusy) ?? [],
  };
}
