import { ConfigNode } from "../../src/config/node.ts";
import { literalTree } from "../../src/config/tree.ts";
import { OUTPUTS } from "../../src/outputs/catalog.ts";
import { Pipeline } from "../../src/pipeline/pipeline.ts";
import { LogHub } from "../../src/telemetry/logger.ts";

/** Starts one process of a world, which has `time`, `disks`, `sinks` and a `config`. It runs while `life.isAlive`. */
export async function startPipeline(world, life, note) {
  const [clock, disk] = [world.time.clockFor(life), world.disks.diskFor(life)];
  OUTPUTS.simulated = async () => ({
    create: (_, { name }) => world.sinks[Number(name.at(-1))].outputFor(life, clock),
  });
  const hub = new LogHub(clock, ({ message }) => life.isAlive && note(message));
  hub.level = "debug";
  const tree = literalTree(world.config, { source: "simulation" });
  const report = (_, message) => note(message);
  note("start");
  const pipeline = await Pipeline.create({
    root: new ConfigNode(tree, "", { roots: [], environment: {}, report }),
    paths: { home: "/", config: "/", data: "/data", logs: "/" },
    reader: { disk, strictPermissions: false, report },
    log: hub.logger("tailrace"),
    workingFolder: "/",
    once: false,
    disk,
    clock,
  });
  delete OUTPUTS.simulated;
  void pipeline.start();
  return pipeline;
}
