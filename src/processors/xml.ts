import { asProcessor } from "../logstash/filter.ts";
import { filter } from "../logstash/filters/xml.ts";

export const create = asProcessor("xml", filter);
