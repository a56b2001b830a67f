import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { failureFlags, fromTo, inSteps, textStep } from "./support/steps.ts";

const schema = z.object({ field: fromTo, ...failureFlags });

export function create(settings: ConfigNode): Processor {
  const { field, ignore_missing: ignoreMissing, fail_on_error: failOnError } = settings.parse(schema);
  const failure = new Failure(`field ${field.from.text} has illegal base64 data`);
  const decode = textStep(field, ignoreMissing, (text) => {
    const digits = /^([A-Za-z\d+/]*)=*$/.exec(text.replace(/[\r\n]/g, ""))?.[1];
    return digits === undefined || digits.length % 4 === 1 ? failure : Buffer.from(digits, "base64").toString();
  });
  return inSteps("decode_base64_field", [decode], failOnError, "failed to decode base64 fields in processor: ");
}
