import type { Fields } from "../text/json.ts";
import { compact, labelFields, pickLabels } from "../text/labels.ts";
import { parseRfc3339 } from "../text/rfc3339.ts";
import type { ApiObject } from "./reflector.ts";

/** The events.k8s.io API shows the same objects, so its writers' fields are here too. */
export interface ApiEvent extends ApiObject {
  readonly message?: string;
  readonly reason?: string;
  readonly type?: string;
  readonly action?: string;
  readonly count?: number;
  readonly firstTimestamp?: string | null;
  readonly lastTimestamp?: string | null;
  readonly eventTime?: string | null;
  readonly series?: { count?: number; lastObservedTime?: string };
  readonly source?: { component?: string; host?: string };
  readonly reportingComponent?: string;
  readonly reportingInstance?: string;
  readonly involvedObject?: Readonly<Record<string, string | undefined>>;
}

/** One occurrence, ready to ship. */
export interface ClusterEvent {
  /** An event that recurs is updated in place, so its version is part of its id. */
  readonly id: string;
  readonly timeMs: number | undefined;
  readonly fields: Fields;
}

/** The names are those of Metricbeat's `event` metricset. */
export function readClusterEvent(object: ApiEvent): ClusterEvent {
  const { metadata = {}, involvedObject: about = {}, source, series, message } = object;
  const firstTime = object.firstTimestamp || object.eventTime || metadata.creationTimestamp;
  const lastTime = series?.lastObservedTime || object.lastTimestamp || firstTime;
  const event = compact({
    message,
    reason: object.reason,
    type: object.type,
    action: object.action,
    count: series?.count || object.count || 1,
    timestamp: compact({ first_occurrence: firstTime, last_occurrence: lastTime }),
    source: compact({
      component: source?.component || object.reportingComponent,
      host: source?.host || object.reportingInstance,
    }),
    metadata: compact({
      name: metadata.name,
      generate_name: metadata.generateName,
      namespace: metadata.namespace,
      uid: metadata.uid,
      resource_version: metadata.resourceVersion,
      timestamp: compact({ created: metadata.creationTimestamp }),
      labels: labelFields(pickLabels(metadata.labels), true),
    }),
    involved_object: compact({
      api_version: about.apiVersion,
      kind: about.kind,
      namespace: about.namespace,
      name: about.name,
      uid: about.uid,
      resource_version: about.resourceVersion,
      field_path: about.fieldPath,
    }),
  });
  return {
    id: `${metadata.uid}-${metadata.resourceVersion}`,
    timeMs: parseRfc3339(lastTime ?? ""),
    fields: { message: message ?? "", kubernetes: compact({ namespace: metadata.namespace, event }) },
  };
}
