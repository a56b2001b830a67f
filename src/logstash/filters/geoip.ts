import { Reader } from "mmdb-lib";
import { z } from "zod";
import { ignored } from "../../config/schemas.ts";
import { FieldPath } from "../../event/field-path.ts";
import { errorMessage } from "../../platform/errors.ts";
import { isIpv4, parseIpAddress } from "../../text/ip-address.ts";
import { isFields } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { GEO_FIELDS, type GeoField, type GeoRecord } from "../geoip-fields.ts";
import { texts } from "../options.ts";
import { setField, within } from "../references.ts";
import { asList, toText } from "../ruby-values.ts";
import { cached, type Scope } from "../scope.ts";

/** A database is tens of megabytes, so the filters that name one file share it. */
const readers = new Map<string, WeakRef<Reader<never>>>();

function openDatabase(file: string, scope: Scope): Reader<never> {
  const key = `${scope.locate(file)} ${scope.surroundings.services.disk.stat(scope.locate(file))?.modifiedMs}`;
  const known = readers.get(key)?.deref();
  if (known) return known;
  const bytes = scope.readFile(file);
  try {
    const reader = new Reader<never>(bytes);
    readers.set(key, new WeakRef(reader));
    return reader;
  } catch (error) {
    throw new Error(`${scope.locate(file)} is not a MaxMind database: ${errorMessage(error)}`);
  }
}

function fieldNamed(name: string): GeoField {
  const field = GEO_FIELDS.get(name.toLowerCase());
  if (!field) throw new Error(`fields: "${name}" is not supported; there are ${[...GEO_FIELDS.keys()].join(", ")}`);
  return field;
}

function defaultTarget(source: FieldPath, usesEcs: boolean): FieldPath {
  if (!usesEcs) return FieldPath.exact(["geoip"]);
  if (source.segments.length > 1 && source.segments.at(-1) === "ip")
    return FieldPath.exact(source.segments.slice(0, -1));
  throw new Error("with ecs_compatibility, target is required unless source ends in [ip]");
}

export const filter = defineFilter(
  {
    source: z.string(),
    target: z.string().optional(),
    database: z.string().optional(),
    default_database_type: ignored("the database file says what it holds"),
    fields: texts(),
    cache_size: z.number().int().min(1).default(1000),
    tag_on_failure: texts("_geoip_lookup_failure"),
  },
  (options, scope, succeed) => {
    if (!options.database) throw new Error("database is required: give the path of your own .mmdb file");
    const source = scope.reads(options.source);
    const target = scope.edits(options.target ?? defaultTarget(source, scope.usesEcs));
    const defaults = [...GEO_FIELDS.values()].filter(({ isDefault }) => isDefault);
    const fields = (options.fields.length > 0 ? options.fields.map(fieldNamed) : defaults).flatMap(
      ({ read, ...names }) => {
        const name = scope.usesEcs ? names.ecs : names.legacy;
        return name === "" ? [] : [{ read, path: within(target, FieldPath.exact(name.split("."))) }];
      },
    );
    const reader = openDatabase(options.database, scope);
    const lookUp = cached((ip): GeoRecord | undefined => {
      const address = parseIpAddress(ip);
      if (!address || (reader.metadata.ipVersion === 4 && !isIpv4(address))) return undefined;
      const record = reader.get(isIpv4(address) ? ip.replace(/^.*:(?=\d+\.)/, "") : ip) as GeoRecord | null;
      return record ? { ...record, ip } : undefined;
    }, options.cache_size);
    const fail = scope.failure(options.tag_on_failure);
    return {
      errorTags: () => options.tag_on_failure,
      run(event) {
        const record = lookUp(toText(asList(event.get(source))[0]));
        if (!record) return fail(event, `${source.text} is not an address in the database`);
        if (!isFields(event.get(target))) setField(event, target, {});
        for (const { read, path } of fields) {
          const value = read(record);
          if (value !== undefined) setField(event, path, value);
        }
        return succeed(event);
      },
    };
  },
);
