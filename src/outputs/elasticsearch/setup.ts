import type { HttpResponse } from "../../net/http-client.ts";
import type { Logger } from "../../telemetry/logger.ts";
import { type Fields, isFields, stringifyJson } from "../../text/json.ts";
import type { Endpoint } from "../http-endpoint.ts";
import { describeFailure, parseObject } from "./bulk-response.ts";
import type { PolicyPlan, SetupPlan, TemplatePlan } from "./setup-settings.ts";
import { templateBody } from "./template.ts";

/** The server will not let us do this, and asking again will not change that. */
export class NotAllowed extends Error {}

interface ServerFacts {
  readonly product: string;
  readonly version: string;
  readonly hasIlm: boolean;
  /** It would refuse our template or policy: data streams and rollover by shard size are there from 7.13 on. */
  readonly isOld: boolean;
}

export function apiPath(endpoint: Endpoint, path: string): string {
  return endpoint.path.replace(/\/+$/, "") + path;
}

/** The management calls to one host. They leave out the user's `parameters`, which are meant for `_bulk`. */
export class ClusterApi {
  readonly #endpoint: Endpoint;
  readonly #signal: AbortSignal;

  constructor(endpoint: Endpoint, signal: AbortSignal) {
    this.#endpoint = endpoint;
    this.#signal = signal;
  }

  async about(): Promise<ServerFacts> {
    const { version } = parseObject((await this.#call("GET", "/")).body) ?? {};
    if (!isFields(version) || typeof version.number !== "string") {
      throw new NotAllowed("GET / does not answer as Elasticsearch or OpenSearch would");
    }
    const product = version.distribution === "opensearch" ? "OpenSearch" : "Elasticsearch";
    const [major = 0, minor = 0] = version.number.split(".").map(Number);
    const isOld = product === "Elasticsearch" && (major < 7 || (major === 7 && minor < 13));
    const hasIlm = product === "Elasticsearch" && !isOld && version.build_flavor !== "serverless";
    return { product, version: version.number, hasIlm, isOld };
  }

  async has(method: "GET" | "HEAD", prefix: string, name: string): Promise<boolean> {
    const path = prefix + encodeURIComponent(name);
    return (await this.#call(method, path, undefined, ({ status }) => status === 404 || status === 410)).status < 300;
  }

  /** Another forwarder may get there first, which is as good. */
  async put(prefix: string, name: string, body?: Fields): Promise<void> {
    const path = prefix + encodeURIComponent(name);
    await this.#call("PUT", path, body, (response) => response.body.includes("resource_already_exists_exception"));
  }

  async #call(
    method: string,
    path: string,
    body?: Fields,
    accepts?: (response: HttpResponse) => boolean,
  ): Promise<HttpResponse> {
    const response = await this.#endpoint.client.request({
      method,
      path: apiPath(this.#endpoint, path),
      body: body && Buffer.from(stringifyJson(body)),
      signal: this.#signal,
    });
    const { status } = response;
    if (status < 300 || accepts?.(response)) return response;
    const isLasting = [403, 404, 405, 501].includes(status) || (status === 400 && method !== "PUT");
    throw new (isLasting ? NotAllowed : Error)(`${method} ${path}: ${describeFailure(response)}`);
  }
}

/** Loads the ILM policy, the index template and the data stream before events are sent. */
export class Setup {
  readonly #plan: SetupPlan;
  readonly #log: Logger;
  #running: Promise<void> | undefined;
  #isDone = false;
  /** `overwrite` acts once in a process, not after every outage. */
  #mayOverwrite = true;

  constructor(plan: SetupPlan, log: Logger) {
    this.#plan = plan;
    this.#log = log;
  }

  get isNeeded(): boolean {
    return !this.#isDone && (this.#plan.template !== undefined || this.#plan.policy !== undefined);
  }

  /** After an outage the cluster may be a new and empty one. */
  invalidate(): void {
    this.#isDone = false;
  }

  /** Callers at the same time share one run. */
  run(api: ClusterApi): Promise<void> {
    this.#running ??= this.#load(api).finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  async #load(api: ClusterApi): Promise<void> {
    const { template, policy } = this.#plan;
    const server = await this.#ifAllowed("the index template", api.about());
    if (server) {
      this.#log.info(`connected to ${server.product} ${server.version}`);
      if (policy && !server.hasIlm) this.#log.info("setup.ilm has no effect: it needs Elasticsearch 7.13 or later");
      const usable = server.hasIlm ? policy : undefined;
      if (usable) await this.#ifAllowed("the ILM policy", this.#loadPolicy(api, usable));
      if (template && !template.body && server.isOld) {
        this.#log.warnOnce("no index template is loaded: before Elasticsearch 7.13, give one with setup.template.json");
      } else if (template) {
        await this.#ifAllowed("the index template", this.#loadTemplate(api, template, usable?.name));
      }
      this.#mayOverwrite = false;
    }
    this.#isDone = true;
  }

  /** A user who may only write events is common, and must not be stopped from doing so. */
  async #ifAllowed<T>(what: string, work: Promise<T>): Promise<T | undefined> {
    try {
      return await work;
    } catch (error) {
      if (!(error instanceof NotAllowed)) throw error;
      this.#log.warnOnce(`cannot set up ${what}, so events are sent without that: ${error.message}`);
      return undefined;
    }
  }

  async #loadPolicy(api: ClusterApi, { name, body, checksExists, overwrite }: PolicyPlan): Promise<void> {
    const isForced = overwrite && this.#mayOverwrite;
    if (!isForced && (!checksExists || (await api.has("GET", "/_ilm/policy/", name)))) return;
    await api.put("/_ilm/policy/", name, body);
    this.#log.info(`loaded the ILM policy ${name}`);
  }

  async #loadTemplate(api: ClusterApi, plan: TemplatePlan, policyName: string | undefined): Promise<void> {
    const { name, dataStream } = plan;
    if (!(plan.settings.overwrite && this.#mayOverwrite)) {
      // Ours would take precedence over a legacy template that Filebeat 7 left.
      if ((await api.has("HEAD", "/_index_template/", name)) || (await api.has("HEAD", "/_template/", name))) return;
    }
    const body = templateBody(plan, policyName);
    await api.put("mappings" in body || "settings" in body ? "/_template/" : "/_index_template/", name, body);
    this.#log.info(`loaded the index template ${name}`);
    // An index or an alias may have the name already, and then takes the events.
    if (dataStream && !(await api.has("HEAD", "/", dataStream))) await api.put("/_data_stream/", dataStream);
  }
}
