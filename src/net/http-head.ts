export type HttpHeaders = Readonly<Record<string, string | undefined>>;

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
export const HEADER_VALUE = /^(?:\t|\P{Cc})*$/u;

/** The request line and the headers. Of names that differ only in case, the last wins; undefined leaves one out. */
export function formatRequestHead(method: string, target: string, ...layers: (HttpHeaders | undefined)[]): string {
  if (!/^[!-~]+$/.test(target)) throw new Error("the request's path holds a character that must be escaped");
  const lines = new Map<string, string>();
  for (const [name, value] of layers.flatMap((headers) => Object.entries(headers ?? {}))) {
    if (value === undefined) continue;
    // The value is not shown, since it may be a secret.
    if (!HEADER_NAME.test(name) || !HEADER_VALUE.test(value)) throw new Error(`the header ${name} is not valid`);
    lines.set(name.toLowerCase(), `${name}: ${value}\r\n`);
  }
  return `${method} ${target} HTTP/1.1\r\n${[...lines.values()].join("")}\r\n`;
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

function decodeLeniently(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString());
}

/** The `user:password@` of a URL. */
export function credentialsOf(url: URL): { username: string; password: string } | undefined {
  if (url.username === "" && url.password === "") return undefined;
  return { username: decodeLeniently(url.username), password: decodeLeniently(url.password) };
}

export function authorizationOf(url: URL): string | undefined {
  const credentials = credentialsOf(url);
  return credentials && basicAuthorization(credentials.username, credentials.password);
}
