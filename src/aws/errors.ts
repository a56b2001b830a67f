const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const MAX_DETAIL_CHARS = 300;
/** Faults of our credentials or our clock, whatever was asked for. */
const IDENTITY_FAULT = /Token|Signature|InvalidAccessKeyId|UnrecognizedClient|RequestTimeTooSkewed|RequestExpired/;

/** The text of the first such element. AWS's answers are flat enough to need no XML parser. */
export function xmlText(xml: string, name: string): string | undefined {
  const text = new RegExp(`<${name}>([^<]*)</${name}>`).exec(xml)?.[1];
  return text?.trim().replace(/&(\w+);/g, (whole, entity) => ENTITIES[entity] ?? whole);
}

function jsonText(json: string, name: string): string | undefined {
  return new RegExp(`"${name}"\\s*:\\s*"((?:[^"\\\\]|\\\\.)*)"`, "i").exec(json)?.[1];
}

/** A service's refusal. */
export class AwsError extends Error {
  readonly status: number;
  readonly reason: string;
  readonly isAboutIdentity: boolean;

  constructor(action: string, status: number, body: string) {
    const reason = (xmlText(body, "Code") ?? jsonText(body, "__type") ?? "").replace(/^.*#/, "").slice(0, 80);
    // A complaint about a signature quotes the request, with its session token, from its second line on.
    const [detail = ""] = (xmlText(body, "Message") ?? jsonText(body, "message") ?? "").split(/\n|\\n/);
    super(`${action}: ${status}${reason && ` ${reason}`}${detail && ` (${detail.slice(0, MAX_DETAIL_CHARS)})`}`);
    this.status = status;
    this.reason = reason;
    this.isAboutIdentity = status === 401 || IDENTITY_FAULT.test(reason);
  }

  /** Whether it says nothing about the thing that was asked for, so that asking again may work. */
  get isOutage(): boolean {
    const isBusy = this.status >= 500 || [407, 408, 429].includes(this.status);
    return isBusy || this.isAboutIdentity || /Throttl|SlowDown|RequestTimeout/.test(this.reason);
  }
}
