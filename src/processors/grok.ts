import { asProcessor } from "../logstash/filter.ts";
import { filter } from "../logstash/filters/grok.ts";

export const create = asProcessor("grok", filter);
