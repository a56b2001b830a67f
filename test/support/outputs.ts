import { readdirSync, readFileSync } from "node:fs";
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
 * An output on its own, with no pipeline: `{ output, encode, send, check, reports, logged }`. It is closed with `home`.
 * `root` is the rest of the config; other options replace services.
 */
export async function openOutput(home, kind, settings, { root = {}, environment, name = kind, ...overrides } = {}) {
  const reports = [];
  const config = configOf({ ...root, output: { [name]: settings } }, { reports, environment });
  const services = testServices(home.folder, overrides);
  const context = { ...services, name, root: config };
  const output = await createKind(OUTPUTS, "output", kind, config.get(`output.${name}`), context);
  home.cleanUps.push(() => output.close());
  const encode = (source) => output.encoder.encode(eventOf(source));
  return {
    output,
    encode,
    reports,
    logged: services.logged,
    send(sources, signal = AbortSignal.timeout(30_000)) {
      return output.send(Batch.of(sources.map(encode)), { signal });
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

/** What the forwarder that ran in `home` has set aside. */
export function deadLettersOf(home) {
  const names = readdirSync(home.folder, { recursive: true }).filter((name) => /dead-letters\/.*\.ndjson$/.test(name));
  const lines = names.sort().flatMap((name) => readFileSync(home.path(name), "utf8").split("\n").slice(0, -1));
  return lines.map((line) => JSON.parse(line));
}

/** A config that reads `*.log` in the home folder into one output. */
export function shipping(kind, settings, input = {}) {
  return { "filebeat.inputs": [{ type: "log", paths: ["*.log"], ...input }], output: { [kind]: settings } };
}

/** The lines in a file output's folder, in the order of its files' names. */
export function linesIn(folder) {
  const numberOf = (name) => name.replace(/(-\d{8})\./, "$1-0.");
  const names = readdirSync(folder).sort((a, b) => numberOf(a).localeCompare(numberOf(b), "en", { numeric: true }));
  return names.flatMap((name) => readFileSync(`${folder}/${name}`, "utf8").match(/.*\n|.+/g) ?? []);
}
