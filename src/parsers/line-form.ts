import type { Event } from "../event/event.ts";
import type { LineForm } from "../plugin/input.ts";
import type { Framing, Parsing } from "./parser.ts";
import type { PlannedStage } from "./plan.ts";

const USUAL_CHAINS = ["", "cri", "json", "cri json", "joining"];

/** Undefined unless the stages are ones that the fast path can stand in for. */
export function lineFormOf(
  stages: readonly PlannedStage[],
  maxTextBytes: number,
  framing: Framing,
  open: Parsing["open"],
): LineForm | undefined {
  const chain = stages.map(({ usual }) => (typeof usual === "object" ? "joining" : (usual ?? "other")));
  if (!USUAL_CHAINS.includes(chain.join(" "))) return undefined;
  return {
    isCri: chain.includes("cri"),
    decodesJson: chain.includes("json"),
    maxTextBytes,
    joining: stages.map(({ usual }) => usual).find((usual) => typeof usual === "object"),
    parse(text, offset, on) {
      const bytes = Buffer.from(text);
      const events: Event[] = [];
      const line = { bytes, start: 0, end: bytes.length, framing, streamId: "", offset, checksum: 0, isCut: false };
      const target = { ...on, emit: (event: Event) => events.push(event), filtered() {} };
      const parser = open(undefined);
      parser.push(line, target);
      parser.flush("final", target);
      // A stand-in that is cut says nothing about the lines that are not.
      return bytes.length <= maxTextBytes ? events[0] : undefined;
    },
  };
}
