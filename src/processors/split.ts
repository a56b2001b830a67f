import { asProcessor } from "../logstash/filter.ts";
import { filter } from "../logstash/filters/split.ts";

export const create = asProcessor("split", filter);
