export const HIDDEN = "<hidden>";

const SECRET_WORDS =
  /(^|_)(pass|pwd|secrets?|token|(api|access|private|account|shared|license)_?key|credentials?|auth|authorization|cookie|jwt|sig|signature)(_id)?$|passw(or)?d|passphrase|secret_/;
const PLAIN_HEADERS = /^(content-type|accept|user-agent)$/i;
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----/;
/** Up to the last `@`, since people leave `@` and `/` unescaped in passwords. */
const URL_CREDENTIALS = /(?<=[a-z\d]:\/\/)[^\s/@]*(?::\S*)?(?=@)|^[\w.%-]+:(?!\/\/)\S*(?=@[\w[])/gi;
const QUERY_PARAMETER = /(?<=[?&]([\w.-]{1,64})=)[^&\s]+/g;
/** As in an inline Logstash pipeline. */
const ARROW_SETTING = /(?<=\b(\w{1,64}) {0,8}=> {0,8}["'])[^"']+/g;

/** Whether a setting, variable or parameter of this name holds a secret. */
export function isSecretName(name: string): boolean {
  return SECRET_WORDS.test(name.replace(/(?<=[a-z])(?=[A-Z])|[.-]/g, "_").toLowerCase());
}

const isSecretParameter = (name: string): boolean => isSecretName(name) || /^(key|code)$/i.test(name);

/** Whether the text at this dotted key is a secret as a whole. */
export function isSecretKey(key: string): boolean {
  const names = key.split(".").filter((name) => !/^\d+$/.test(name));
  const [name = "", parent] = names.toReversed();
  // Any header may be the one that a gateway authenticates by. Kafka's are pairs of `key` and `value`.
  if (names[0] === "output" && names.some((part) => part.endsWith("headers")))
    return name !== "key" && !PLAIN_HEADERS.test(name);
  if (parent === "parameters") return isSecretParameter(name);
  return isSecretName(name) || (name === "key" && (parent === "ssl" || parent === "tls"));
}

/** Rewrites the secrets that text shows by its form: private keys, and credentials in URLs. */
export function replaceEmbeddedSecrets(text: string, replace: (secret: string) => string): string {
  if (PRIVATE_KEY.test(text)) return replace(text);
  const ifSecret = (value: string, name: string): string => (isSecretParameter(name) ? replace(value) : value);
  return text.replace(URL_CREDENTIALS, replace).replace(QUERY_PARAMETER, ifSecret).replace(ARROW_SETTING, ifSecret);
}
