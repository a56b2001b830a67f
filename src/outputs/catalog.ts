import type { Catalog } from "../plugin/catalog.ts";
import type { Output, OutputContext } from "../plugin/output.ts";

/** A kind's settings arrive without `type`, `enabled`, `when` and `processors`, which every output takes. */
export const OUTPUTS: Catalog<Output, OutputContext> = {
  append: () => import("./append.ts"),
  console: () => import("./console.ts"),
  elasticsearch: () => import("./elasticsearch/output.ts"),
  file: () => import("./file/output.ts"),
  http: () => import("./http.ts"),
  kafka: () => import("./kafka/output.ts"),
  logstash: () => import("./logstash/output.ts"),
};
