import { type Fields, flattenFields, mergeFields } from "../../text/json.ts";
import type { TemplatePlan } from "./setup-settings.ts";

const KEYWORD = { type: "keyword", ignore_above: 1024 };

/** The fields that dynamic mapping would get wrong. Every other string is a keyword, as in Filebeat's template. */
const FIELD_TYPES: Readonly<Record<string, string>> = {
  "@timestamp": "date",
  message: "text",
  "error.message": "text",
  "event.created": "date",
  "event.ingested": "date",
  "log.offset": "long",
};

function propertiesOf(types: readonly (readonly [string, string])[]): Fields {
  const properties: Fields = {};
  for (const [name, type] of types) {
    const [leaf = "", ...parents] = name.split(".").reverse();
    const mapping: Fields = { [leaf]: type === "keyword" ? KEYWORD : { type } };
    const nested = parents.reduce((inner, parent): Fields => ({ [parent]: { properties: inner } }), mapping);
    mergeFields(properties, nested, true);
  }
  return properties;
}

/** The composable index template. `policyName` is the ILM policy for its indices, if any. */
export function templateBody({ pattern, settings, body }: TemplatePlan, policyName: string | undefined): Fields {
  if (body) return settings.json.data_stream ? { data_stream: {}, ...body } : body;
  const { index, _source } = settings.settings;
  const appended = settings.append_fields.map(({ name, type }) => [name, type] as const);
  return {
    index_patterns: [pattern],
    data_stream: {},
    priority: settings.priority,
    template: {
      settings: {
        index: {
          refresh_interval: "5s",
          "mapping.total_fields.limit": 10_000,
          ...(policyName !== undefined && { "lifecycle.name": policyName }),
          ...Object.fromEntries(flattenFields(index)),
        },
      },
      mappings: {
        date_detection: false,
        dynamic_templates: [
          { locations: { path_match: "*.geo.location", mapping: { type: "geo_point" } } },
          { strings_as_keyword: { match_mapping_type: "string", mapping: KEYWORD } },
        ],
        properties: propertiesOf([...Object.entries(FIELD_TYPES), ...appended]),
        ...(_source && { _source }),
      },
    },
  };
}
