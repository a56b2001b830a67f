import type { Endpoints } from "./endpoints.ts";
import { xmlText } from "./errors.ts";
import type { KeySource, Keys, Transport } from "./transport.ts";

export interface Role {
  readonly arn: string;
  readonly sessionName?: string | undefined;
  readonly externalId?: string | undefined;
  readonly durationMs?: number | undefined;
}

/** Trades keys, or a web identity token, for a role's temporary keys. */
export async function assumeRole(
  transport: Transport,
  endpoints: Endpoints,
  role: Role,
  proof: KeySource | string,
): Promise<Keys> {
  const isToken = typeof proof === "string";
  const action = isToken ? "AssumeRoleWithWebIdentity" : "AssumeRole";
  const form = new URLSearchParams({
    Action: action,
    Version: "2011-06-15",
    RoleArn: role.arn,
    RoleSessionName: role.sessionName || "tailrace",
  });
  if (isToken) form.set("WebIdentityToken", proof);
  else if (role.externalId) form.set("ExternalId", role.externalId);
  if (role.durationMs) form.set("DurationSeconds", String(Math.round(role.durationMs / 1000)));
  const origin = endpoints.urlOf("sts");
  const answer = await transport.call({
    action: `${action} ${role.arn}`,
    service: "sts",
    region: endpoints.region,
    origin,
    path: origin.pathname,
    headers: { "content-type": "application/x-www-form-urlencoded; charset=utf-8" },
    body: form.toString(),
    keys: isToken ? undefined : proof,
  });
  const accessKeyId = xmlText(answer, "AccessKeyId");
  const secretAccessKey = xmlText(answer, "SecretAccessKey");
  const expiresMs = Date.parse(xmlText(answer, "Expiration") ?? "");
  if (!accessKeyId || !secretAccessKey || Number.isNaN(expiresMs)) {
    throw new Error(`${action}: the answer of ${origin.host} holds no credentials`);
  }
  return { accessKeyId, secretAccessKey, sessionToken: xmlText(answer, "SessionToken"), expiresMs };
}
