import { Event } from "../../src/event/event.ts";
import { OUTPUTS } from "../../src/outputs/catalog.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { createKind } from "../../src/plugin/catalog.ts";
import { configOf, testServices } from "./unit.ts";

export const EVENT_TIME_MS = Date.UTC(2026, 2, 4, 5, 6, 7);

/** An event from a message or from fields. Its id is made from its message. */
export function eventOf(source) {
  const fields = typeof source === "string" ? { message: source } : source;
  return Event.of(fields, `id-${String(fields.message).slice(0, 40)}`, EVENT_TIME_MS);
}

/**
 * An output on its own, with no pipeline: `{ output, send, check, reports, logged }`. It is closed with `home`.
 * `root` is the rest of the config; other options replace services.
 */
export async function openOutput(home, kind, settings, { root = {}, environment, name = kind, ...overrides } = {}) {
  const reports = [];
  const config = configOf({ ...root, output: { [name]: settings } }, { reports, environment });
  const services = testServices(home.folder, overrides);
  const context = { ...services, name, root: config };
  const output = await createKind(OUTPUTS, "output", kind, config.get(`output.${name}`), context);
  home.cleanUps.push(() => output.close());
  return {
    output,
    reports,
    logged: services.logged,
    send(sources, signal = AbortSignal.timeout(30_000)) {
      return output.send(Batch.of(sources.map((source) => output.encoder.encode(eventOf(source)))), { signal });
    },
    check: () => Array.fromAsync(output.check()),
  };
}

/** The message of what `promise` rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => "it did not fail",
    (error) => error.message,
  );
}
