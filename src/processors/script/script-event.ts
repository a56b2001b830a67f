import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { DROP, Failure, type Processor } from "../../plugin/processor.ts";
import { runProcessor } from "../../plugin/run-processors.ts";
import { cloneValue, type Fields, type Value } from "../../text/json.ts";
import { moveField, pathFromData } from "../support/move.ts";
import { putOrFail } from "../support/steps.ts";
import { adopt, plainValue, type Realm } from "./values.ts";

const MAX_CACHED_PATHS = 1024;
const MAX_CACHED_NAME_LENGTH = 256;
const paths = new Map<string, FieldPath>();

function pathOf(name: string): FieldPath {
  let path = paths.get(name);
  if (!path) {
    path = pathFromData(name);
    if (paths.size >= MAX_CACHED_PATHS) paths.clear();
    if (name.length <= MAX_CACHED_NAME_LENGTH) paths.set(name, path);
  }
  return path;
}

/** Adds text to a field unless it is there already. An empty field becomes a list only if `asList` says so. */
export function appendText(event: Event, name: string, text: string, asList: boolean): Failure | undefined {
  const path = pathOf(name);
  const present = event.get(path) ?? null;
  if (present === null) return putOrFail(event, path, asList ? [text] : text);
  if (typeof present !== "string" && !Array.isArray(present)) return new Failure(`${name} is not text or a list`);
  const items = typeof present === "string" ? [present] : [...present];
  return items.includes(text) ? undefined : putOrFail(event, path, [...cloneValue(items), text]);
}

/**
 * An event while a script has it. As in Filebeat, a map or list that the script gets is the event's own, so that
 * editing it edits the event. `settle` makes plain data of the result.
 */
export class ScriptEvent {
  isCancelled = false;
  readonly #event: Event;
  readonly #realm: Realm;
  /** Whether the script holds any of the event's maps or lists. */
  #isLent = false;

  constructor(event: Event, realm: Realm) {
    this.#event = event;
    this.#realm = realm;
  }

  fields(): Fields {
    for (const key of this.#event.keys()) if (key !== "@metadata") this.#event.edit(FieldPath.exact([key]));
    return this.#lend(this.#event.own);
  }

  get(name: string): Value {
    const path = pathOf(name);
    const value = this.#event.get(path) ?? null;
    return typeof value === "object" && value !== null ? this.#lend(this.#event.edit(path) ?? null) : value;
  }

  /** Returns what was there. */
  put(name: string, value: unknown): Value {
    const earlier = this.get(name);
    this.#changed(putOrFail(this.#event, pathOf(name), plainValue(value)));
    return earlier;
  }

  rename(from: string, to: string): boolean {
    const isMoved = !this.#event.has(pathOf(to)) && !moveField(this.#event, pathOf(from), pathOf(to));
    this.#changed();
    return isMoved;
  }

  delete(name: string): boolean {
    const isRemoved = this.#event.remove(pathOf(name));
    this.#changed();
    return isRemoved;
  }

  append(name: string, text: string, asList: boolean): void {
    this.#changed(appendText(this.#event, name, text, asList));
  }

  run(processor: Processor): void {
    const verdict = this.#isLent ? processor.run(this.#event) : runProcessor(processor, this.#event);
    if (verdict === DROP) this.isCancelled = true;
    this.#changed(verdict instanceof Failure ? verdict : undefined);
  }

  settle(): void {
    if (!this.#isLent) return;
    const own = plainValue(this.#event.own) as Fields;
    this.#event.own = {};
    for (const [key, value] of Object.entries(own)) this.#event.put(FieldPath.exact([key]), value);
  }

  #lend<T>(value: T): T {
    this.#isLent = true;
    return adopt(value, this.#realm);
  }

  /** Ends every change, since one may have put our own maps inside those that the script holds. */
  #changed(failure?: Failure): void {
    if (this.#isLent) adopt(this.#event.own, this.#realm);
    if (failure) throw new Error(failure.reason);
  }
}
