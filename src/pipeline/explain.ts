import type { Event } from "../event/event.ts";
import { errorMessage } from "../platform/errors.ts";
import { DROP, Failure, type Processor, type Verdict, withDescendants } from "../plugin/processor.ts";
import { type Fields, flattenFields, stringifyJson } from "../text/json.ts";

const MAX_SHOWN_CHARACTERS = 200;
const INDENT = "  ";

export function shorten(text: string): string {
  return text.length > MAX_SHOWN_CHARACTERS ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}…` : text;
}

/** One line for each field that was added (+), changed (~) or removed (-). */
export function describeChanges(before: Fields, after: Fields): string[] {
  const leaves = (fields: Fields): Map<string, string> =>
    new Map(flattenFields(fields).map(([key, value]) => [key, stringifyJson(value)]));
  const [earlier, later] = [leaves(before), leaves(after)];
  const changes = [...earlier.keys()].filter((key) => !later.has(key)).map((key) => `- ${key}`);
  for (const [key, value] of later) {
    const old = earlier.get(key);
    if (old === undefined) changes.push(`+ ${key}: ${shorten(value)}`);
    else if (old !== value) changes.push(`~ ${key}: ${shorten(old)} -> ${shorten(value)}`);
  }
  return changes;
}

export function indented(lines: readonly string[]): string[] {
  return lines.map((line) => INDENT + line);
}

function describeStep(name: string, before: Fields, event: Event, verdict: Verdict): string[] {
  if (verdict === DROP) return [`${name}: dropped the event`];
  if (Array.isArray(verdict)) {
    const pieces = verdict.flatMap((piece, index) => [
      `event ${index + 1}:`,
      ...indented(describeChanges(before, piece.toFields())),
    ]);
    return [`${name}: made ${verdict.length} events`, ...indented(pieces)];
  }
  const changes = describeChanges(before, event.toFields());
  if (verdict instanceof Failure) return [`${name}: failed: ${verdict.reason}`, ...indented(changes)];
  return [changes.length > 0 ? `${name}:` : `${name}: no change`, ...indented(changes)];
}

/** Records what each processor, at any depth, does. It changes the processors, so they serve nothing else afterwards. */
export class StepTrace {
  #lines: string[] = [];

  constructor(processors: readonly Processor[]) {
    for (const processor of new Set(withDescendants(processors))) {
      const run = processor.run.bind(processor);
      // A result that is remembered for constant fields would show for the first event only.
      const access = { ...processor.access, volatile: true };
      Object.assign(processor, { access, run: (event: Event) => this.#record(processor, event, run) });
    }
  }

  /** The lines since the last call. */
  take(): string[] {
    return this.#lines.splice(0);
  }

  #record({ name, children = [] }: Processor, event: Event, run: Processor["run"]): Verdict {
    const outer = this.#lines;
    const inner: string[] = [];
    const before = event.toFields();
    let verdict: Verdict;
    this.#lines = inner;
    try {
      verdict = run(event);
    } catch (error) {
      verdict = new Failure(errorMessage(error));
    }
    this.#lines = outer;
    const own = describeStep(name, before, event, verdict);
    // A `when` wraps its processor under the same name.
    const isWrapper = children.length === 1 && children[0]?.name === name;
    if (inner.length > 0) outer.push(...(isWrapper ? inner : [`${name}:`, ...indented(inner)]));
    else if (children.length > 0 && own.length === 1 && !verdict) outer.push(`${name}: skipped by its condition`);
    else outer.push(...own);
    return verdict;
  }
}
