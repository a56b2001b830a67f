import type { Constants } from "../event/constants.ts";
import type { Event } from "../event/event.ts";
import { errorMessage } from "../platform/errors.ts";
import { DROP, Failure, type Processor, type Verdict } from "./processor.ts";

interface SharedResult {
  readonly constants: Constants;
  readonly verdict: Verdict;
}

function runGuarded(processor: Processor, event: Event): Verdict {
  try {
    return processor.run(event);
  } catch (error) {
    // One odd event must not stop the rest.
    return new Failure(errorMessage(error));
  }
}

/** Runs a processor. If it touches only the event's constants, it runs once for all events that share them. */
export function runProcessor(processor: Processor, event: Event): Verdict {
  const { access } = processor;
  if (access.volatile || event.varies(access.reads) || event.varies(access.writes)) return runGuarded(processor, event);
  let shared = event.constants.recall<SharedResult>(processor);
  if (!shared) {
    const blank = event.blank();
    const verdict = runGuarded(processor, blank);
    shared = event.constants.remember(processor, { constants: blank.asConstants(), verdict });
  }
  event.constants = shared.constants;
  return shared.verdict;
}

/** Told of each failure. Returns whether the rest of the list still runs for that event. */
export type OnFailure = (processor: Processor, failure: Failure) => boolean;

/** Runs a list in order, and each piece of a split through the rest of it. */
export function runProcessors(processors: readonly Processor[], event: Event, onFailure: OnFailure, from = 0): Verdict {
  for (let index = from; index < processors.length; index++) {
    const processor = processors[index] as Processor;
    const verdict = runProcessor(processor, event);
    if (verdict === undefined) continue;
    if (verdict === DROP) return DROP;
    if (verdict instanceof Failure) {
      if (!onFailure(processor, verdict)) return verdict;
      continue;
    }
    const pieces = verdict.flatMap((piece) => {
      const result = runProcessors(processors, piece, onFailure, index + 1);
      if (result === DROP) return [];
      return Array.isArray(result) ? result : [piece];
    });
    return pieces.length === 0 ? DROP : pieces;
  }
  return undefined;
}
