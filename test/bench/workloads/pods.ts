import { compare, drain, extraCpu } from "../drain.ts";
import { containerLines } from "../lines.ts";
import { writeLoad } from "../load.ts";
import { KubernetesNode } from "../node.ts";

const PODS = 50;

/** The padded variant sends as many bytes as the routed one in a fixed field, which sets the cost of bytes aside. */
export async function pods(bench, home) {
  const node = await KubernetesNode.start(home);
  const logs = Array.from({ length: PODS }, () => node.addPod().log);
  const shape = { count: bench.linesTimes(1 / 4), files: PODS, folder: ".", nameOf: (index) => logs[index] };
  const load = { ...writeLoad(home, containerLines(bench.seed), shape), glob: node.glob };

  const bytesOf = async (variant) => (await drain(bench, variant)).sentBytesPerEvent;
  const addedBytes = (await bytesOf(node.routing(load))) - (await bytesOf({ load }));
  const padding = "x".repeat(Math.max(0, addedBytes - ',"padding":""'.length));
  const [bare, padded, routed] = await compare(bench, [
    { name: "pods: bare", load },
    { name: "pods: padded", load, processors: [{ add_fields: { target: "", fields: { padding } } }] },
    { name: "pods: routed", ...node.routing(load) },
  ]);
  return [
    bare,
    { ...padded, note: `bare, and the ${Math.round(addedBytes)} bytes an event that routed adds` },
    { ...routed, note: `${extraCpu(routed, padded)} over padded, ${extraCpu(routed, bare)} over bare` },
  ];
}
