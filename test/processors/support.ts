import { Event } from "../../src/event/event.ts";
import { DROP } from "../../src/plugin/processor.ts";
import { runProcessors } from "../../src/plugin/run-processors.ts";
import { createProcessors } from "../../src/processors/list.ts";
import { configOf, testServices } from "../support/unit.ts";

export const READ_AT = "2024-05-06T07:08:09.120Z";

/** Compiles a list from YAML text or plain data. */
export function listOf(list, services = testServices(), reports = []) {
  return createProcessors(configOf(list, { reports }), services);
}

/** The fields afterwards, without an unchanged `@timestamp`; undefined if the event is dropped. */
export function through(processors, fields, failures = []) {
  const event = Event.of(structuredClone(fields), "stream-0-abc", Date.parse(READ_AT));
  const verdict = runProcessors(processors, event, (_, failure) => failures.push(failure.reason) > 0);
  if (verdict === DROP) return undefined;
  const result = event.toFields();
  if (result["@timestamp"] === READ_AT) delete result["@timestamp"];
  return result;
}

export async function processed(list, fields, failures = []) {
  return through(await listOf(list), fields, failures);
}

/** Rows of a title, a processor list, the fields before and after, and a part of the failure if one is expected. */
export function examples(test, expect, rows) {
  for (const [title, list, before, after, failure] of rows) {
    test(title, async () => {
      const failures = [];
      expect(await processed(list, before, failures)).toEqual(after === "same" ? before : after);
      expect(failures).toEqual(failure ? [expect.stringContaining(failure)] : []);
    });
  }
}
