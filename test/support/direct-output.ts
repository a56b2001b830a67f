import { afterEach } from "bun:test";
import { Event } from "../../src/event/event.ts";
import { Batch } from "../../src/pipeline/batch.ts";
import { configOf, testServices } from "./unit.ts";

/**
 * Call at the top of a test file, with an output's `create`. Gives a function that makes an output with no
 * pipeline, which is closed when its test ends. `send` takes messages or maps of fields.
 */
export function useDirectOutputs(create) {
  const outputs = [];
  afterEach(() => Promise.all(outputs.splice(0).map((output) => output.close())));
  return async (settings) => {
    const reports = [];
    const context = { ...testServices(), name: "test", root: configOf({}) };
    const output = await create(configOf(settings, { reports }), context);
    outputs.push(output);
    const encode = (item, index = 0) => {
      const fields = typeof item === "string" ? { message: item } : structuredClone(item);
      return output.encoder.encode(Event.of(fields, `id-${index}`, Date.now()));
    };
    const send = (items, signal = new AbortController().signal) => output.send(Batch.of(items.map(encode)), { signal });
    return { output, encode, send, reports, logged: context.logged, check: () => Array.fromAsync(output.check()) };
  };
}

/** The message that `work` rejects with. */
export const failureOf = (work) =>
  work.then(
    (result) => `no failure: ${JSON.stringify(result)}`,
    (error) => error.message,
  );
