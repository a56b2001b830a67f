import type { ConfigNode } from "../config/node.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Value } from "../text/json.ts";
import { Chain } from "./chain.ts";
import { finishStage } from "./emit.ts";
import { loadEncoding, UTF8 } from "./encoding.ts";
import { framingChooser, TERMINATORS } from "./framing.ts";
import { lineFormOf } from "./line-form.ts";
import type { Parser, Parsing } from "./parser.ts";
import { planStages } from "./plan.ts";
import type { ParsingSettings } from "./settings.ts";

export { type ParsingSettings, parsingShape } from "./settings.ts";

/** How much longer than its text a raw line may be, where an encoding or JSON wraps the text. */
const RAW_LINE_FACTOR = 4;
/** Holds any 16 KiB fragment as Docker escapes it, however low the limit on the text is. */
const MIN_RAW_LINE_BYTES = 128 * 1024;

async function blaming<T>(input: ConfigNode, key: string, create: () => T | Promise<T>): Promise<T> {
  try {
    return await create();
  } catch (error) {
    return (input.child(key) ?? input).fail(errorMessage(error));
  }
}

/** `inputType` is the input's `type`, and `input` its whole node, for errors and notices. */
export async function createParsing(settings: ParsingSettings, inputType: string, input: ConfigNode): Promise<Parsing> {
  const { line_terminator: terminator = "auto", include_lines: include = [], exclude_lines: exclude = [] } = settings;
  const { stages, maxBytes, complete } = await planStages(settings, inputType, input);
  const encoding = await blaming(input, "encoding", () => loadEncoding(settings.encoding ?? "plain"));
  const stripsCarriageReturn = terminator === "auto" && stages[0]?.name !== "container";
  const framingFor = await blaming(input, "line_terminator", () =>
    framingChooser(encoding, TERMINATORS[terminator], stripsCarriageReturn),
  );
  const isLineTheText = encoding === UTF8 && stages.length === 0;
  const isWrapped = encoding !== UTF8 || stages.some(({ name }) => name === "container" || name === "ndjson");
  const factories = stages.map(({ create }) => create);
  const last = finishStage({ maxBytes, include, exclude, complete });
  const open = (saved: Value | undefined): Parser => new Chain(factories, last, saved);
  const isLineByLine = encoding === UTF8 && terminator === "auto" && include.length + exclude.length === 0;
  return {
    form: isLineByLine ? lineFormOf(stages, maxBytes, framingFor(new Uint8Array()), open) : undefined,
    maxLineBytes: isLineTheText ? maxBytes : Math.max(MIN_RAW_LINE_BYTES, maxBytes * (isWrapped ? RAW_LINE_FACTOR : 1)),
    framingFor,
    open,
  };
}
