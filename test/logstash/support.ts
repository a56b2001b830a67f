import { expect } from "bun:test";
import { Constants } from "../../src/event/constants.ts";
import { Event, NO_OFFSET } from "../../src/event/event.ts";
import { systemClock } from "../../src/platform/clock.ts";
import { DROP } from "../../src/plugin/processor.ts";
import { runProcessors } from "../../src/plugin/run-processors.ts";
import { createProcessors } from "../../src/processors/list.ts";
import { configOf, testServices } from "../support/unit.ts";

export const READ_AT = "2024-03-05T06:07:08.009Z";

/** Half a second passes at each look at the clock. */
export function hurriedServices() {
  let looks = 0;
  return testServices(undefined, { clock: { ...systemClock, monotonicMs: () => 500 * looks++ } });
}

export function processorsOf(list, { folder, services = testServices(folder), ...options } = {}) {
  return createProcessors(configOf(list, options), services);
}

/** The processors for the body of a `filter` section. */
export const load = (body, options) => processorsOf([{ logstash: { source: `filter { ${body} }` } }], options);

export const eventOf = (fields, memory) => Event.of(structuredClone(fields), "id", Date.parse(READ_AT), memory);

export function eventsAfter(processors, event) {
  const verdict = runProcessors(processors, event, () => true);
  return verdict === DROP ? [] : (verdict ?? [event]);
}

/** `@timestamp` is left out unless it changed. */
export function fieldsAfter(processors, event) {
  return eventsAfter(processors, event).map((result) => {
    const { "@timestamp": timestamp, ...fields } = result.toFields();
    return timestamp === READ_AT ? fields : { "@timestamp": timestamp, ...fields };
  });
}

/** The events that `fields` become. They must be the same when all but `message` are shared by the whole file. */
export async function filtered(body, fields, options) {
  const processors = await load(body, options);
  const results = fieldsAfter(processors, eventOf(fields));
  const { message, ...rest } = structuredClone(fields);
  const constants = new Constants(rest);
  for (let round = 0; round < 2; round++) {
    const own = message === undefined ? {} : { message: structuredClone(message) };
    const event = new Event("id", Date.parse(READ_AT), NO_OFFSET, constants, own, new Map());
    expect(fieldsAfter(processors, event)).toEqual(results);
  }
  expect({ message, ...constants.fields }).toEqual(fields);
  return results;
}

/** Expects one event: `before` with `changes` over it. An undefined change is a removal. */
export async function expectChanges(body, before, changes, options) {
  expect(await filtered(body, before, options)).toEqual([{ ...before, ...changes }]);
}

export const errorOf = (promise) =>
  promise.then(
    () => "no error",
    (error) => error.message,
  );
