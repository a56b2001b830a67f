import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { durationMs, ignored } from "../config/schemas.ts";
import { FieldPath } from "../event/field-path.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";
import { cloneValue, type Fields, isFields, stringifyJson } from "../text/json.ts";
import { hostAddresses, hostFacts } from "./support/host-facts.ts";

const HOST = FieldPath.dotted("host");
const MIN_TTL_MS = 1000;
const optionalText = z.string().optional();

const schema = z.object({
  name: optionalText,
  netinfo: z.object({ enabled: z.boolean().default(true) }).prefault({}),
  cache: z.object({ ttl: durationMs.prefault("5m") }).prefault({}),
  expire_update_timeout: ignored("the host's facts are read without waiting"),
  replace_fields: z.boolean().default(true),
  geo: z
    .object({
      name: optionalText,
      location: z
        .string()
        .regex(/^\s*-?\d+(\.\d+)?\s*,\s*-?\d+(\.\d+)?\s*$/, 'expected a latitude and longitude, as "40.7, -74.0"')
        .optional(),
      continent_name: optionalText,
      country_name: optionalText,
      country_iso_code: optionalText,
      region_name: optionalText,
      region_iso_code: optionalText,
      city_name: optionalText,
    })
    .optional(),
});

export function create(settings: ConfigNode, { clock, disk }: ProcessorContext): Processor {
  const { name, netinfo, cache, replace_fields: replaces, geo } = settings.parse(schema);
  const look = (): { host: Fields; revision: string; atMs: number } => {
    const host = {
      ...hostFacts(disk),
      ...(netinfo.enabled && hostAddresses()),
      ...(name && { name }),
      ...(geo && { geo: geo as Fields }),
    };
    return { host, revision: stringifyJson(host), atMs: clock.monotonicMs() };
  };
  let seen = look();
  return {
    name: "add_host_metadata",
    access: { reads: replaces ? [] : [HOST], writes: [HOST] },
    attend() {
      if (clock.monotonicMs() - seen.atMs >= Math.max(cache.ttl, MIN_TTL_MS)) seen = look();
      return { revision: seen.revision };
    },
    run(event) {
      const present = replaces ? undefined : event.get(HOST);
      if (isFields(present) && Object.keys(present).some((key) => key !== "name")) return undefined;
      event.merge({ host: cloneValue(seen.host) }, true);
      return undefined;
    },
  };
}
