import { asProcessor } from "../logstash/filter.ts";
import { filter } from "../logstash/filters/memorize.ts";

export const create = asProcessor("memorize", filter);
