import type { AwsSettings, Environment } from "./settings.ts";

export type Service = "s3" | "sqs" | "sts";

const AWS_HOST = /\.(?:amazonaws\.com(?:\.cn)?|api\.aws)$/;
const QUEUE_REGION = /(?:^|\.)sqs(?:-fips)?\.([a-z]{2,4}(?:-[a-z]+)+-\d+)\.|^([a-z]{2}(?:-[a-z]+)+-\d+)\.queue\./;
const S3_HOST = /(?:^|\.)s3[.-]/;
const DOMAIN = /^[a-z0-9-]+(?:\.[a-z0-9-]+)+$/i;
/** A name with a dot would not match the wildcard certificate. */
const BUCKET_LABEL = /^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/;

/** As a signature spells it: all but RFC 3986's unreserved characters are escaped. */
export function escapeComponent(text: string): string {
  const escaped = encodeURIComponent(text.toWellFormed());
  return escaped.replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function parseHttpUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new Error("expected an http or https URL, without a user or password");
  }
  return url;
}

function urlFromEnvironment(environment: Environment, service: Service): URL | undefined {
  const name = [`AWS_ENDPOINT_URL_${service.toUpperCase()}`, "AWS_ENDPOINT_URL"].find((name) => environment[name]);
  try {
    return name === undefined ? undefined : parseHttpUrl(environment[name] as string);
  } catch {
    throw new Error(`${name} is not an http or https URL`);
  }
}

/** The addresses of the services that go with one queue. The constructor throws what is wrong with `endpoint`. */
export class Endpoints {
  readonly region: string;
  readonly #settings: AwsSettings;
  readonly #queueUrl: URL;
  readonly #domain: string | undefined;
  readonly #urls: Partial<Record<Service, URL | undefined>> = {};

  constructor(settings: AwsSettings, queueUrl: URL, environment: Environment) {
    this.#settings = settings;
    this.#queueUrl = queueUrl;
    const [, modern, legacy] = QUEUE_REGION.exec(queueUrl.hostname) ?? [];
    const fallback = settings.default_region || environment.AWS_REGION || environment.AWS_DEFAULT_REGION;
    this.region = settings.region ?? modern ?? legacy ?? (fallback || "us-east-1");

    const { endpoint } = settings;
    const url = endpoint?.includes("://") ? parseHttpUrl(endpoint) : undefined;
    this.#domain = url ? undefined : endpoint;
    if (this.#domain && !DOMAIN.test(this.#domain)) {
      throw new Error("expected a domain such as amazonaws.com, or a URL that starts with http:// or https://");
    }
    const isForS3Alone = url !== undefined && S3_HOST.test(url.hostname) && url.host !== queueUrl.host;
    for (const service of ["s3", "sqs", "sts"] as const) {
      this.#urls[service] = url && (service === "s3" || !isForS3Alone) ? url : urlFromEnvironment(environment, service);
    }
    if (!this.#urls.s3 && !this.#domain && !AWS_HOST.test(queueUrl.hostname)) {
      throw new Error(`the queue is at ${queueUrl.host}, which is not AWS; set endpoint to say where its objects are`);
    }
  }

  /** Ends with a slash. */
  urlOf(service: Service, region: string = this.region): URL {
    const given = this.#urls[service];
    if (given) return new URL(given.pathname.replace(/\/*$/, "/"), given);
    const { fips_enabled: wantsFips, aws_partition: partition } = this.#settings;
    // In GovCloud only S3 has a FIPS name apart from its usual one.
    const isFips = wantsFips && (service === "s3" || !region.startsWith("us-gov-"));
    if (service === "sqs" && !isFips) return new URL("/", this.#queueUrl);
    const isChina = partition === "aws-cn" || region.startsWith("cn-");
    const domain = this.#domain ?? (isChina ? "amazonaws.com.cn" : "amazonaws.com");
    return new URL(`https://${service}${isFips ? "-fips" : ""}.${region}.${domain}/`);
  }

  /** The path is kept apart, since a URL would resolve a key's `..` segments. */
  objectAt(bucket: string, key: string, region: string): { origin: URL; path: string } {
    const origin = this.urlOf("s3", region);
    const escapedKey = key.split("/").map(escapeComponent).join("/");
    const isAddress = /^[\d.]+$|^\[/.test(origin.hostname);
    const wantsPathStyle = this.#settings.path_style ?? this.#urls.s3 !== undefined;
    if (wantsPathStyle || isAddress || !BUCKET_LABEL.test(bucket)) {
      return { origin, path: `${origin.pathname}${escapeComponent(bucket)}/${escapedKey}` };
    }
    origin.hostname = `${bucket}.${origin.hostname}`;
    return { origin, path: origin.pathname + escapedKey };
  }
}
