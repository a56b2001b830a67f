import { createHash } from "node:crypto";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import { DROP, type Processor, type ProcessorContext, type Verdict } from "../plugin/processor.ts";
import { xxhash64 } from "../text/xxhash64.ts";
import { goText } from "./support/conversions.ts";
import { fieldName, putOrFail } from "./support/steps.ts";

const anyCase = z.string().toLowerCase();
const schema = z.object({
  fields: z.array(z.string()).min(1),
  target_field: fieldName.prefault("fingerprint"),
  method: anyCase.pipe(z.enum(["md5", "sha1", "sha256", "sha384", "sha512", "xxhash"])).default("sha256"),
  encoding: anyCase.pipe(z.enum(["hex", "base32", "base64"])).default("hex"),
  ignore_missing: z.boolean().default(false),
});

function base32(bytes: Buffer): string {
  const bits = [...bytes].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  const text = bits.replace(/.{1,5}/g, (group) =>
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".charAt(Number.parseInt(group.padEnd(5, "0"), 2)),
  );
  return text.padEnd(Math.ceil(text.length / 8) * 8, "=");
}

/** As Go prints a time: `2024-05-06 07:08:01.12 +0000 UTC`. */
function goTimeText(rfc3339: string): string {
  return rfc3339.replace("T", " ").replace(/\.?0{0,3}Z$/, " +0000 UTC");
}

export function create(settings: ConfigNode, { log }: ProcessorContext): Processor {
  const { fields, target_field: target, method, encoding, ignore_missing: ignoreMissing } = settings.parse(schema);
  const paths = [...new Set(fields)].sort().map(FieldPath.dotted);
  const { place } = settings;
  const drop = (problem: string): Verdict => {
    log.warnThrottled(`${place} ${problem}`, `${place}: events are dropped, as in Filebeat, because ${problem}`);
    return DROP;
  };
  return {
    name: "fingerprint",
    access: { reads: paths, writes: [target] },
    run(event) {
      let text = "";
      for (const path of paths) {
        const value = event.get(path);
        if (value === undefined) {
          if (ignoreMissing) continue;
          return drop(`they lack ${path.text}; set ignore_missing to keep them`);
        }
        if (typeof value === "object" && value !== null) return drop(`their ${path.text} is a map or a list`);
        text += `|${path.text}|${path.text === "@timestamp" ? goTimeText(String(value)) : goText(value)}`;
      }
      text += "|";
      const digest = method === "xxhash" ? xxhash64(Buffer.from(text)) : createHash(method).update(text).digest();
      return putOrFail(event, target, encoding === "base32" ? base32(digest) : digest.toString(encoding));
    },
  };
}
