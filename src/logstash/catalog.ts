import type { FilterKind } from "./filter.ts";

/** Each is loaded only when a pipeline uses it. */
export const FILTERS: Readonly<Record<string, () => Promise<{ filter: FilterKind }>>> = {
  clone: () => import("./filters/clone.ts"),
  csv: () => import("./filters/csv.ts"),
  date: () => import("./filters/date.ts"),
  dissect: () => import("./filters/dissect.ts"),
  drop: () => import("./filters/drop.ts"),
  fingerprint: () => import("./filters/fingerprint.ts"),
  geoip: () => import("./filters/geoip.ts"),
  grok: () => import("./filters/grok.ts"),
  json: () => import("./filters/json.ts"),
  kv: () => import("./filters/kv.ts"),
  memorize: () => import("./filters/memorize.ts"),
  mutate: () => import("./filters/mutate.ts"),
  prune: () => import("./filters/prune.ts"),
  split: () => import("./filters/split.ts"),
  syslog_pri: () => import("./filters/syslog-pri.ts"),
  throttle: () => import("./filters/throttle.ts"),
  translate: () => import("./filters/translate.ts"),
  truncate: () => import("./filters/truncate.ts"),
  urldecode: () => import("./filters/urldecode.ts"),
  useragent: () => import("./filters/useragent.ts"),
  uuid: () => import("./filters/uuid.ts"),
  xml: () => import("./filters/xml.ts"),
};
