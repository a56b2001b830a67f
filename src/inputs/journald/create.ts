import type { ConfigNode } from "../../config/node.ts";
import { every, sleep } from "../../platform/clock.ts";
import type { Input, InputContext } from "../../plugin/input.ts";
import { Follower } from "./follower.ts";
import { loadPositions } from "./positions.ts";
import { readJournalSettings } from "./settings.ts";

const TICK_MS = 250;
const PULSE_MS = 30_000;

/** The `journald` input. The journal can be read twice, so it needs no queue: its cursor is the position. */
export async function create(node: ConfigNode, context: InputContext): Promise<Input> {
  const settings = await readJournalSettings(node, context);
  const { clock, outlets, pulses, store } = context;
  const followers: Follower[] = [];
  let isStopped = false;
  let stopTending: (() => void) | undefined;
  return {
    async start() {
      for (const path of settings.paths) {
        const positions = loadPositions(context, settings, path);
        followers.push(
          ...positions.map((at, index) => new Follower({ context, settings }, path, outlets[index] as never, at)),
        );
      }
      // A start from "now" must be on disk first, or a kill would move it.
      await store.durable();
      if (isStopped) return;
      const pulse = pulses.register("the journald input", PULSE_MS);
      const tend = (): void => {
        pulse.beat();
        for (const follower of followers) follower.tend();
      };
      const cancelTick = every(clock, TICK_MS, tend);
      stopTending = () => {
        cancelTick();
        pulse.end();
      };
      tend();
    },
    isDrained: () => followers.every((follower) => follower.isDrained),
    async stop(graceMs) {
      isStopped = true;
      stopTending?.();
      for (const follower of followers) follower.stop();
      const deadlineMs = clock.monotonicMs() + graceMs;
      while (followers.some(({ hasUnacked }) => hasUnacked) && clock.monotonicMs() < deadlineMs) await sleep(clock, 10);
      for (const follower of followers) follower.close();
    },
    sources: () => followers.map((follower) => follower.status()),
  };
}
