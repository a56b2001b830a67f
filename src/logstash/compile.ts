import { basename } from "node:path";
import { errorMessage } from "../platform/errors.ts";
import { type Processor, unionOfAccess } from "../plugin/processor.ts";
import { type OnFailure, runProcessors } from "../plugin/run-processors.ts";
import { didYouMean } from "../text/suggest.ts";
import { FILTERS } from "./catalog.ts";
import { compileTest, type Test } from "./condition.ts";
import { blaming, createFilter } from "./filter.ts";
import { TAGS } from "./references.ts";
import { Scope, type Surroundings } from "./scope.ts";
import type { PipelineSource } from "./settings.ts";
import type { Branch, Placed, Plugin, Statement } from "./syntax.ts";

/** A filter that fails has tagged the event, which goes on. */
export const CARRY_ON: OnFailure = () => true;

const nameAt = (what: string, source: PipelineSource, { line }: Placed): string =>
  `${what} (${basename(source.name)}:${line})`;

async function compilePlugin(plugin: Plugin, source: PipelineSource, surroundings: Surroundings): Promise<Processor> {
  const { name } = plugin;
  const load = Object.hasOwn(FILTERS, name) ? FILTERS[name] : undefined;
  if (load)
    return createFilter((await load()).filter, nameAt(name, source, plugin), source.settingsOf(plugin), surroundings);
  const hint =
    name === "multiline" ? "; the input's multiline setting joins lines" : didYouMean(name, Object.keys(FILTERS));
  return source
    .nodeAt(plugin, "")
    .fail(`the filter "${name}" is not supported (for logic of your own, use the script processor)${hint}`);
}

/** Worked out once for all events that share the fields that it reads. */
export function sharedTest(test: Test, scope: Scope): Test {
  const { access, timeLimit } = scope;
  return (event) => {
    timeLimit.restart();
    if (event.varies(access.reads)) return test(event);
    return event.constants.recall<boolean>(test) ?? event.constants.remember(test, test(event));
  };
}

async function compileBranch(branch: Branch, source: PipelineSource, surroundings: Surroundings): Promise<Processor> {
  const name = nameAt("if", source, branch);
  const place = source.nodeAt(branch, "if");
  const scope = new Scope(surroundings, place);
  const compile = (): Test => compileTest(branch.condition, scope, (text) => source.expand(text, branch));
  const test = sharedTest(await blaming(place, compile), scope);
  const body = await compileStatements(branch.body, source, surroundings);
  const otherwise = await compileStatements(branch.otherwise, source, surroundings);
  const children = [...body, ...otherwise];
  const fail = new Scope(surroundings, place).failure(["_conditiontimeout"]);
  return {
    name,
    children,
    access: unionOfAccess([scope.access, { reads: [], writes: [TAGS] }, ...children.map(({ access }) => access)]),
    run(event) {
      let isMet: boolean;
      try {
        isMet = test(event);
      } catch (error) {
        // Either branch might drop an event that was not meant for it.
        surroundings.services.log.warnThrottled(name, `${name}: ${errorMessage(error)}`);
        return fail(event, errorMessage(error));
      }
      return runProcessors(isMet ? body : otherwise, event, CARRY_ON);
    },
  };
}

/** Compiles the body of a `filter` section. */
export async function compileStatements(
  statements: readonly Statement[],
  source: PipelineSource,
  surroundings: Surroundings,
): Promise<Processor[]> {
  const processors: Processor[] = [];
  for (const statement of statements) {
    const compiled =
      statement.kind === "branch"
        ? compileBranch(statement, source, surroundings)
        : compilePlugin(statement, source, surroundings);
    processors.push(await compiled);
  }
  return processors;
}
