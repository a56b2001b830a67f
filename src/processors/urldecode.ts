import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { decodeQueryText } from "../text/url-decode.ts";
import { failureFlags, fromTo, inSteps, textStep } from "./support/steps.ts";

const schema = z.object({ fields: z.array(fromTo), ...failureFlags });

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const steps = options.fields.map((pair) => {
    const failure = new Failure(`field ${pair.from.text} has an invalid URL escape`);
    return textStep(pair, options.ignore_missing, (text) => decodeQueryText(text) ?? failure);
  });
  return inSteps("urldecode", steps, options.fail_on_error, "failed to decode fields in urldecode processor: ");
}
