import { resolve } from "node:path";
import type { SecureContextOptions, SecureVersion, TlsOptions } from "node:tls";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled, ignored, section, unsupported } from "../config/schemas.ts";
import { type Disk, readWhole } from "../platform/disk.ts";
import { errorMessage, isSystemError } from "../platform/errors.ts";
import { TlsClient } from "./tls-client.ts";

/** Spread this into a schema, and hand what it parses to `loadTls`. */
export const tlsShape = { ssl: section.optional(), tls: section.optional() };

export interface TlsSections {
  readonly ssl?: ConfigNode | undefined;
  /** Filebeat 1.x's name. */
  readonly tls?: ConfigNode | undefined;
}

interface FileAccess {
  readonly disk: Disk;
  readonly paths: { readonly config: string };
}

const version = compiled((text): SecureVersion => {
  const minor = /^(?:TLSv)?1(?:\.([0-3]))?$/.exec(text);
  if (!minor) throw new Error("expected one of TLSv1.0, TLSv1.1, TLSv1.2, TLSv1.3");
  return Number(minor[1] ?? 0) === 0 ? "TLSv1" : (`TLSv1.${minor[1]}` as SecureVersion);
});

const CURVES = { "P-256": "prime256v1", "P-384": "secp384r1", "P-521": "secp521r1", X25519: "X25519" } as const;

const schema = z.object({
  enabled: z.boolean().default(true),
  verification_mode: z.enum(["full", "strict", "certificate", "none"]).optional(),
  certificate_authorities: z.array(z.string()).default([]),
  certificate: z.string().default(""),
  key: z.string().default(""),
  key_passphrase: z.string().default(""),
  key_passphrase_path: z.string().default(""),
  ca_trusted_fingerprint: z
    .string()
    .transform((text) => text.replaceAll(":", "").toLowerCase())
    .refine((hex) => /^([0-9a-f]{64})?$/.test(hex), "expected a SHA-256 fingerprint of 64 hex digits")
    .default(""),
  ca_sha256: z.array(z.string().regex(/^[\w+/]{43}=$/, "expected a SHA-256 pin in base64")).default([]),
  supported_protocols: z.array(version).default([]),
  cipher_suites: z.array(z.string()).default([]),
  curve_types: z.array(z.enum(["P-256", "P-384", "P-521", "X25519"])).default([]),
  renegotiation: ignored("the runtime decides whether a server may renegotiate"),
  restart_on_cert_change: ignored("certificate files are read again for each new connection"),
  client_authentication: ignored("it is a setting for servers"),
  // Filebeat 1.x
  certificate_key: z.string().default(""),
  insecure: z.boolean().default(false),
  min_version: version.optional(),
  max_version: version.optional(),
});
type Settings = Omit<z.output<typeof schema>, "client_authentication" | "ca_sha256" | "ca_trusted_fingerprint">;

const serverSchema = schema.extend({
  client_authentication: z.enum(["none", "optional", "required"]).optional(),
  ca_sha256: unsupported("list the clients' CA under certificate_authorities"),
  ca_trusted_fingerprint: unsupported("list the clients' CA under certificate_authorities"),
  restart_on_cert_change: ignored("a server reads its certificate when it starts"),
});

/** Filebeat writes ECDHE-RSA-AES-128-GCM-SHA256 where OpenSSL writes ECDHE-RSA-AES128-GCM-SHA256. */
function openSslCipherName(name: string): string {
  return name
    .replace(/^RSA-/, "")
    .replace(/AES-(\d+)/, "AES$1")
    .replace("3DES-CBC3", "DES-CBC3")
    .replace("-CBC-", "-")
    .replace("POLY1205", "POLY1305");
}

function protocolOptions(settings: Settings): SecureContextOptions {
  const versions = settings.supported_protocols.toSorted();
  // As in Filebeat, the suites of TLS 1.3 cannot be chosen.
  const ciphers = settings.cipher_suites.filter((name) => !name.startsWith("TLS")).map(openSslCipherName);
  const maxVersion = settings.max_version ?? versions.at(-1);
  return {
    minVersion: settings.min_version ?? versions[0] ?? "TLSv1.2",
    ...(maxVersion && { maxVersion }),
    ...(ciphers.length > 0 && { ciphers: ciphers.join(":") }),
    ...(settings.curve_types.length > 0 && { ecdhCurve: settings.curve_types.map((name) => CURVES[name]).join(":") }),
  };
}

/** The key without its passphrase. Deno would otherwise pass over a key that it cannot use, in silence. */
function openKey(node: ConfigNode, certificate: string, pem: string, passphrase: string): string {
  const { createPrivateKey, X509Certificate } = process.getBuiltinModule("node:crypto");
  let problem = "the key does not belong to the certificate";
  try {
    const key = createPrivateKey({ key: pem, ...(pem.includes("ENCRYPTED") && { passphrase }) });
    if (new X509Certificate(certificate).checkPrivateKey(key))
      return key.export({ type: "pkcs8", format: "pem" }) as string;
  } catch (error) {
    problem = pem.includes("ENCRYPTED") ? "key_passphrase does not open the key" : errorMessage(error);
  }
  return node.fail(`cannot be used: ${problem}`);
}

/** Reads the certificates and the key, and fails at the setting that is wrong. */
function readCredentials(node: ConfigNode, settings: Settings, { disk, paths }: FileAccess): SecureContextOptions {
  const readText = (key: string, name: string): string => {
    const setting = node.child(key) ?? node;
    // A key that was pasted in without its header line must not be echoed as a path.
    if (name.includes("\n") || name.length > 1024) return setting.fail("expected a file's path, or PEM text");
    const path = resolve(paths.config, name);
    try {
      return readWhole(disk, path)?.toString() ?? setting.fail(`the file ${path} does not exist`);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      return setting.fail(`cannot read ${path}: ${errorMessage(error)}`);
    }
  };
  const readPem = (key: string, source: string, label: "CERTIFICATE" | "PRIVATE KEY"): string => {
    const isInline = source.includes("-----BEGIN ");
    const pem = isInline ? source : readText(key, source);
    if (pem.includes(`${label}-----`)) return pem;
    return (node.child(key) ?? node).fail(
      `${isInline ? "the text" : source} holds no ${label.toLowerCase()} in PEM form`,
    );
  };

  const options: SecureContextOptions = {};
  const authorities = settings.certificate_authorities.filter((source) => source !== "");
  if (authorities.length > 0)
    options.ca = authorities.map((ca) => readPem("certificate_authorities", ca, "CERTIFICATE"));
  const keySetting = settings.key === "" ? "certificate_key" : "key";
  if ((settings.certificate === "") !== (settings[keySetting] === "")) node.fail("certificate and key go together");
  if (settings.certificate === "") return options;
  options.cert = readPem("certificate", settings.certificate, "CERTIFICATE");
  const key = readPem(keySetting, settings[keySetting], "PRIVATE KEY");
  const passphrasePath = settings.key_passphrase_path;
  const passphrase =
    settings.key_passphrase ||
    (passphrasePath && readText("key_passphrase_path", passphrasePath).replace(/\r?\n$/, ""));
  return { ...options, key: openKey(node, options.cert, key, passphrase) };
}

function findSection({ ssl, tls }: TlsSections): ConfigNode | undefined {
  return [ssl, tls].find((candidate) => candidate && !candidate.isEmpty);
}

async function checkUsable(node: ConfigNode, options: SecureContextOptions): Promise<void> {
  const { createSecureContext } = await import("node:tls");
  try {
    createSecureContext(options);
  } catch (error) {
    node.fail(`cannot be used: ${errorMessage(error)}`);
  }
}

/**
 * Undefined if there is no `ssl` section, or it is turned off. Then a protocol with no scheme of its own
 * goes in the clear, and `https` takes `new TlsClient()`.
 */
export async function loadTls(sections: TlsSections, files: FileAccess): Promise<TlsClient | undefined> {
  const node = findSection(sections);
  if (!node) return undefined;
  const settings = node.parse(schema);
  if (!settings.enabled) return undefined;
  const mode = settings.verification_mode ?? (settings.insecure ? "none" : "full");
  if (mode === "none") node.notice("the server's certificate is not verified, so anyone on the path can pose as it");

  const protocol = protocolOptions(settings);
  const readOptions = (): SecureContextOptions => ({ ...protocol, ...readCredentials(node, settings, files) });
  await checkUsable(node, readOptions());
  return new TlsClient({ mode, readOptions, pins: settings.ca_sha256, caFingerprint: settings.ca_trusted_fingerprint });
}

/** The options of a TLS server. Undefined if there is no `ssl` section, or it is turned off. */
export async function loadServerTls(sections: TlsSections, files: FileAccess): Promise<TlsOptions | undefined> {
  const node = findSection(sections);
  const settings = node?.parse(serverSchema);
  if (!node || !settings?.enabled) return undefined;
  const options = { ...protocolOptions(settings), ...readCredentials(node, settings, files) };
  if (!options.cert) node.fail("a server needs certificate and key");
  await checkUsable(node, options);
  const clients = settings.client_authentication ?? (options.ca ? "required" : "none");
  if (clients !== "none" && !options.ca) node.fail("client_authentication needs certificate_authorities");
  if (clients !== "none" && settings.verification_mode === "none")
    node.fail("verification_mode none would accept any client; set client_authentication to none instead");
  return { ...options, requestCert: clients !== "none", rejectUnauthorized: clients === "required" };
}
