/** A cloud id is `label:base64(domain[:port]$elasticsearch[:port]$kibana)`. */
export function hostOfCloudId(id: string): string | undefined {
  const decoded = Buffer.from(id.slice(id.lastIndexOf(":") + 1), "base64").toString();
  const [, domain, domainPort, cluster, port] =
    /^([\w.-]+)(?::(\d+))?\$([\w.-]+)(?::(\d+))?(?:\$|$)/.exec(decoded) ?? [];
  return domain && `https://${cluster}.${domain}:${port ?? domainPort ?? 443}`;
}
