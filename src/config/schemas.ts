import { z } from "zod";
import { errorMessage } from "../platform/errors.ts";
import type { Fields } from "../text/json.ts";
import { ConfigNode } from "./node.ts";

/** Text that `compile` turns into something else. What it throws becomes the setting's error. */
export function compiled<T>(compile: (text: string) => T): z.ZodPipe<z.ZodString, z.ZodTransform<T, string>> {
  return z.string().transform((text, context): T => {
    try {
      return compile(text);
    } catch (error) {
      context.addIssue({ code: "custom", message: errorMessage(error) });
      return z.NEVER;
    }
  });
}

const UNIT_MS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5 };
const DURATION_PART = /(\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h)/g;

/** Go's syntax, or a bare number of seconds. A negative duration means "off", so it gives 0. */
export function parseDurationMs(text: string): number {
  const digits = text.trim().replace(/^[+-]/, "");
  const withUnit = /^(\d+\.?\d*|\.\d+)$/.test(digits) ? `${digits}s` : digits;
  if (withUnit === "" || withUnit.replace(DURATION_PART, "") !== "") {
    const hint = /\d[dw]/.test(text) ? "; there is no unit for days, so write 7d as 168h" : "";
    throw new Error(`expected a duration such as 500ms, 10s or 1h30m, but found "${text}"${hint}`);
  }
  let totalMs = 0;
  for (const [, amount, unit] of withUnit.matchAll(DURATION_PART))
    totalMs += Number(amount) * (UNIT_MS[unit as string] as number);
  return text.trim().startsWith("-") ? 0 : totalMs;
}

/** As Filebeat reads sizes: `10MB` counts in thousands and `10MiB` in 1024s. */
export function parseSizeBytes(text: string): number {
  const parts = /^(\d+\.?\d*)\s*(?:([kmgt])(i)?)?b?$/i.exec(text.trim().replace(/(?<=\d)[_,](?=\d{3})/g, ""));
  if (!parts) throw new Error(`expected a size such as 4096, 10MB or 1GiB, but found "${text}"`);
  const power = parts[2] ? "kmgt".indexOf(parts[2].toLowerCase()) + 1 : 0;
  return Math.floor(Number(parts[1]) * (parts[3] ? 1024 : 1000) ** power);
}

export const durationMs = compiled(parseDurationMs);
export const positiveDurationMs = durationMs.refine((value) => value > 0, "expected a duration above 0");
export const sizeBytes = compiled(parseSizeBytes);
export const positiveSizeBytes = sizeBytes.refine((value) => value > 0, "expected a size above 0");

/** A file mode such as 0640. */
export const permissions = z.number().int().min(0).max(0o777, "expected an octal mode such as 0600");

/** A map of the user's own data. */
export const freeFields = z.record(z.string(), z.unknown()) as unknown as z.ZodType<Fields>;

/** A part of the config that is handed on unread, as a ConfigNode. It is there even when it is empty. */
export const section = z.custom<ConfigNode>((value) => value instanceof ConfigNode);

/** A setting that is understood but has no effect here. The user is told so by name, with `reason`. */
export function ignored(reason: string): z.ZodOptional<z.ZodType<undefined>> {
  return section
    .transform((node) => {
      node.notice(`has no effect: ${reason}`);
      return undefined;
    })
    .optional();
}

/** A setting that we lack, and that cannot be passed over without changing what is delivered. */
export function unsupported(advice: string): z.ZodOptional<z.ZodType<undefined>> {
  return section.transform((node) => (node.isEmpty ? undefined : node.fail(`is not supported: ${advice}`))).optional();
}
