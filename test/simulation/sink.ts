import { eventJson } from "../../src/event/event-json.ts";

/** A server that keeps every delivery in order. It can be down, lose its answer, or take only a part. */
export class SimulatedSink {
  deliveries = [];
  isDown = false;
  #world;
  #acksEarly;

  constructor(world, acksEarly) {
    this.#world = world;
    this.#acksEarly = acksEarly;
  }

  outputFor(life, clock) {
    const { random, time } = this.#world;
    const pause = () => new Promise((resolve) => clock.after(random.pick([1, 1, 20, 200]), resolve));
    const send = async (payload) => {
      const events = Array.from({ length: payload.count }, (_, index) => JSON.parse(payload.item(index)));
      const store = (some) =>
        life.isAlive &&
        this.deliveries.push(...some.map((event) => ({ id: event["@metadata"]._id, message: event.message })));
      if (this.#acksEarly) {
        time.after(400, () => store(events));
        return {};
      }
      await pause();
      if (this.isDown) throw new Error("connection refused");
      const taken = !this.#world.isCalm && random.chance(0.1) ? random.int(0, events.length) : events.length;
      store(events.slice(0, taken));
      await pause();
      if (!this.#world.isCalm && random.chance(0.05)) throw new Error("the answer was lost");
      return { retry: { indexes: [...events.keys()].slice(taken), cause: "busy" } };
    };
    return {
      encoder: { reads: [], encode: (event) => eventJson(event, "include-with-id") },
      policy: {
        maxEvents: random.pick([5, 50, 1600]),
        concurrency: 1,
        deadlineMs: 5000,
        backoff: { initMs: 50, maxMs: 500 },
      },
      send,
      close: async () => {},
    };
  }
}
