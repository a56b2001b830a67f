import type { Value } from "../text/json.ts";

type Named = { readonly names?: { readonly en?: string }; readonly iso_code?: string; readonly code?: string };

/** A record of a MaxMind database, with the address that found it. */
export type GeoRecord = {
  readonly city?: Named;
  readonly continent?: Named;
  readonly country?: Named;
  readonly postal?: Named;
  readonly subdivisions?: readonly Named[];
  readonly location?: { latitude?: number; longitude?: number; time_zone?: string; metro_code?: number };
} & Partial<Record<"ip" | "isp" | "organization" | "domain" | `autonomous_system_${"number" | "organization"}`, Value>>;

export interface GeoField {
  /** The field's name without ECS, and its dotted path with. Empty if it is not written then. */
  readonly legacy: string;
  readonly ecs: string;
  readonly isDefault: boolean;
  read(record: GeoRecord): Value | undefined;
}

const regionOf = (record: GeoRecord): Named | undefined => record.subdivisions?.at(-1);

function field(legacy: string, ecs: string, read: GeoField["read"], isDefault = true): GeoField {
  return { legacy, ecs, read, isDefault };
}

/** By the names that the `fields` option takes. */
export const GEO_FIELDS: ReadonlyMap<string, GeoField> = new Map(
  Object.entries({
    ip: field("ip", "ip", (record) => record.ip),
    city_name: field("city_name", "geo.city_name", (record) => record.city?.names?.en),
    continent_code: field("continent_code", "geo.continent_code", (record) => record.continent?.code),
    continent_name: field("continent_name", "geo.continent_name", (record) => record.continent?.names?.en, false),
    country_name: field("country_name", "geo.country_name", (record) => record.country?.names?.en),
    country_code2: field("country_code2", "geo.country_iso_code", (record) => record.country?.iso_code),
    // Logstash gives two letters here too.
    country_code3: field("country_code3", "", (record) => record.country?.iso_code),
    postal_code: field("postal_code", "geo.postal_code", (record) => record.postal?.code),
    region_name: field("region_name", "geo.region_name", (record) => regionOf(record)?.names?.en),
    region_code: field("region_code", "", (record) => regionOf(record)?.iso_code),
    region_iso_code: field("", "geo.region_iso_code", (record) => {
      const [country, region] = [record.country?.iso_code, regionOf(record)?.iso_code];
      return country && region && `${country}-${region}`;
    }),
    timezone: field("timezone", "geo.timezone", (record) => record.location?.time_zone),
    dma_code: field("dma_code", "mmdb.dma_code", (record) => record.location?.metro_code),
    location: field("location", "geo.location", ({ location: { latitude: lat, longitude: lon } = {} }) =>
      lat === undefined || lon === undefined ? undefined : { lat, lon },
    ),
    latitude: field("latitude", "geo.location.lat", (record) => record.location?.latitude),
    longitude: field("longitude", "geo.location.lon", (record) => record.location?.longitude),
    autonomous_system_number: field("asn", "as.number", (record) => record.autonomous_system_number),
    autonomous_system_organization: field(
      "as_org",
      "as.organization.name",
      (record) => record.autonomous_system_organization,
    ),
    isp: field("isp", "mmdb.isp", (record) => record.isp),
    organization: field("organization", "mmdb.organization", (record) => record.organization),
    domain: field("domain", "domain", (record) => record.domain),
  }),
);
