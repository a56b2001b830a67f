import { execFileSync } from "node:child_process";
import { createHash, X509Certificate } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"];

/** A certificate and its key, made by `openssl`: `{ cert, key }` as PEM text, which node:tls takes as they are. */
function makeCertificate(commonName, extensions, issuer = undefined) {
  const folder = mkdtempSync(join(tmpdir(), "tailrace-certificate-"));
  try {
    writeFileSync(join(folder, "empty.cnf"), "");
    const args = ["req", "-config", "empty.cnf", "-x509", ...NEW_KEY, "-days", "2", "-subj", `/CN=${commonName}`];
    if (issuer) {
      writeFileSync(join(folder, "ca.pem"), issuer.cert);
      writeFileSync(join(folder, "ca.key"), issuer.key);
      args.push("-CA", "ca.pem", "-CAkey", "ca.key");
    }
    args.push(...extensions.flatMap((extension) => ["-addext", extension]), "-keyout", "key", "-out", "cert");
    execFileSync("openssl", args, { cwd: folder, stdio: "pipe" });
    return { cert: readFileSync(join(folder, "cert"), "utf8"), key: readFileSync(join(folder, "key"), "utf8") };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** A new CA. `cert` is its PEM text; `fingerprint` and `pin` suit `ca_trusted_fingerprint` and `ca_sha256`. */
export function makeAuthority(name = "Test CA") {
  const authority = makeCertificate(name, ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign"]);
  const parsed = new X509Certificate(authority.cert);
  return {
    ...authority,
    fingerprint: createHash("sha256").update(parsed.raw).digest("hex"),
    pin: createHash("sha256")
      .update(parsed.publicKey.export({ type: "spki", format: "der" }))
      .digest("base64"),
    /** `{ cert, key }` for a server or a client. With no `names`, it has a common name only. */
    issue(names = ["localhost", "127.0.0.1"], commonName = names[0]) {
      const alternatives = names.map((host) => (/^[\d.]+$|:/.test(host) ? `IP:${host}` : `DNS:${host}`));
      const extensions = names.length > 0 ? [`subjectAltName=${alternatives.join(",")}`] : [];
      return makeCertificate(commonName, ["basicConstraints=CA:FALSE", ...extensions], authority);
    },
  };
}

/** The same key under a passphrase. */
export function encryptKey(key, passphrase) {
  const args = ["pkcs8", "-topk8", "-v2", "aes-256-cbc", "-passout", `pass:${passphrase}`];
  return execFileSync("openssl", args, { input: key, encoding: "utf8" });
}
