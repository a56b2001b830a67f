import { Constants } from "../event/constants.ts";
import { Event, NO_OFFSET } from "../event/event.ts";
import { FILEBEAT_VERSION } from "../platform/version.ts";
import type { Source } from "../plugin/input.ts";
import { DROP, type Processor, withDescendants } from "../plugin/processor.ts";
import { type OnFailure, runProcessors } from "../plugin/run-processors.ts";
import { type Fields, isFields, type Value } from "../text/json.ts";

function dropNulls(fields: Fields): void {
  for (const key in fields) {
    const value = fields[key] as Value;
    if (value === null) delete fields[key];
    else if (typeof value === "object") dropNullsWithin(value);
  }
}

function dropNullsWithin(value: Value): void {
  if (isFields(value)) dropNulls(value);
  else if (Array.isArray(value)) for (const item of value) dropNullsWithin(item);
}

/** All that happens to one input's events on their way to one output. */
export class Route {
  readonly inputKey: string;
  readonly processors: readonly Processor[];
  /** The processors, at any depth, that draw on outside state. */
  readonly attendants: readonly Processor[];
  readonly #keepsNull: boolean;

  constructor(inputKey: string, processors: readonly Processor[], keepsNull: boolean) {
    this.inputKey = inputKey;
    this.processors = processors;
    this.attendants = withDescendants(processors).filter((processor) => processor.attend);
    this.#keepsNull = keepsNull;
  }

  constantsFor(source: Source): Constants {
    return new Constants({
      "@metadata": { beat: "filebeat", type: "_doc", version: FILEBEAT_VERSION },
      ...source.fields,
    });
  }

  /** How long the source must wait; else a token that changes when results for its constants go stale. */
  attend(source: Source, nowMs: number): number | string {
    let revisions = "";
    for (const processor of this.attendants) {
      const readiness = processor.attend?.(
        new Event(source.id, nowMs, NO_OFFSET, this.constantsFor(source), {}, source.memory),
      );
      if (readiness && "waitMs" in readiness) return Math.max(1, readiness.waitMs);
      revisions += `${readiness?.revision},`;
    }
    return revisions;
  }

  /** Undefined keeps the event. */
  process(event: Event, onFailure: OnFailure): undefined | typeof DROP | Event[] {
    if (!this.#keepsNull) dropNulls(event.own);
    const verdict = runProcessors(this.processors, event, onFailure);
    return verdict === DROP || Array.isArray(verdict) ? verdict : undefined;
  }
}
