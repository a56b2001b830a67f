import { z } from "zod";
import { ConfigNode } from "../../config/node.ts";
import { durationMs, freeFields, ignored } from "../../config/schemas.ts";
import { joinKey, literalTree } from "../../config/tree.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Catalog, Kind } from "../../plugin/catalog.ts";
import { Failure, type Processor, type ProcessorContext } from "../../plugin/processor.ts";
import { createProcessor } from "../support/conditional.ts";
import { ERROR_MESSAGE } from "../support/steps.ts";
import { appendText } from "./script-event.ts";
import { Session } from "./session.ts";
import { readScriptFiles } from "./sources.ts";

const ONE_SESSION = "each script has one session";
const schema = z.object({
  lang: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["javascript", "js"]))
    .optional(),
  id: z.string().optional(),
  source: z.string().default(""),
  file: z.string().default(""),
  files: z.array(z.string()).default([]),
  params: freeFields.default({}),
  tag_on_exception: z.string().default("_js_exception"),
  timeout: durationMs.prefault("0"),
  max_cached_sessions: ignored(ONE_SESSION),
  only_cached_sessions: ignored(ONE_SESSION),
});

type Processors = Catalog<Processor, ProcessorContext>;

async function create(catalog: Processors, settings: ConfigNode, context: ProcessorContext): Promise<Processor> {
  const { source, file, files, params, timeout, tag_on_exception: tag } = settings.parse(schema);
  if ([source, file, files].filter(({ length }) => length > 0).length !== 1) {
    settings.fail("expected exactly one of source, file and files");
  }
  const scripts = source
    ? [{ name: "source", code: source }]
    : readScriptFiles(settings, file ? [file] : files, context);
  const session = new Session(timeout, context.log.named("script"));
  const during = (stage: string, action: () => void): void => {
    try {
      action();
    } catch (error) {
      settings.fail(`${stage}: ${errorMessage(error)}`);
    }
  };
  const defines = (name: string): boolean => session.evaluate(`typeof ${name} === "function"`) === true;

  for (const { name, code } of scripts) during("the script does not load", () => session.evaluate(code, name));
  if (!defines("process")) settings.fail("the script must define a function process(event)");
  if (session.evaluate("process[Symbol.toStringTag]")) settings.fail("process must not be async or a generator");
  if (Object.keys(params).length > 0) {
    if (!defines("register")) settings.fail("params are given, but the script has no function register(params)");
    during("register() failed", () => session.register(params));
  }
  await session.createProcessors((kind, value) => {
    const node = new ConfigNode(literalTree(value, settings.raw.origin), joinKey(settings.key, kind), settings.scope);
    return createProcessor(catalog, kind, node, context);
  });
  if (defines("test")) during("test() failed", () => session.evaluate("test()"));

  return {
    name: "script",
    children: session.processors,
    access: { reads: "all", writes: "all", volatile: true },
    run(event) {
      const verdict = session.process(event);
      if (verdict instanceof Failure) {
        if (tag !== "") appendText(event, "tags", tag, true);
        appendText(event, ERROR_MESSAGE.text, verdict.reason, false);
      }
      return verdict;
    },
  };
}

/** A script can make other processors, so it is handed their catalog. */
export function scriptKind(catalog: Processors): Kind<Processor, ProcessorContext> {
  return { create: (settings, context) => create(catalog, settings, context) };
}
