import type { Socket } from "node:net";
import type { ConnectionOptions, DetailedPeerCertificate, PeerCertificate, SecureContextOptions } from "node:tls";
import { untilReady } from "./socket.ts";

export interface TlsPolicy {
  readonly mode: "full" | "strict" | "certificate" | "none";
  /** Called for each connection, so that renewed certificates are picked up. */
  readOptions(): SecureContextOptions;
  /** Base64 SHA-256 of public keys, of which the chain must hold one. */
  readonly pins: readonly string[];
  /** Hex SHA-256 of a CA to trust when the server presents it, or "". */
  readonly caFingerprint: string;
}

const DEFAULT_POLICY: TlsPolicy = { mode: "full", readOptions: () => ({}), pins: [], caFingerprint: "" };

// These load on first use: a config without TLS never pays for them.
const nodeTls = () => process.getBuiltinModule("node:tls");
const nodeCrypto = () => process.getBuiltinModule("node:crypto");

function chainOf(leaf: PeerCertificate): PeerCertificate[] {
  const chain: PeerCertificate[] = [];
  let link = leaf as DetailedPeerCertificate | undefined;
  for (; link?.raw && !chain.includes(link); link = link.issuerCertificate) chain.push(link);
  return chain;
}

/** A server can append any certificate to its chain, so each counts only if it signed the one before. */
function pinsOf(leaf: PeerCertificate): string[] {
  const { createHash, X509Certificate } = nodeCrypto();
  const chain = chainOf(leaf).map(({ raw }) => new X509Certificate(raw));
  const gap = chain.findIndex((issuer, index) => index > 0 && !chain[index - 1]?.verify(issuer.publicKey));
  const keys = (gap < 0 ? chain : chain.slice(0, gap)).map(({ publicKey }) => publicKey);
  return keys.map((key) =>
    createHash("sha256")
      .update(key.export({ type: "spki", format: "der" }))
      .digest("base64"),
  );
}

let trustsSystemCas = false;

/** Filebeat trusts the system's store, where a company's own CA is installed. A runtime may know only its own list. */
function trustSystemCas(): void {
  if (trustsSystemCas) return;
  trustsSystemCas = true;
  const { getCACertificates, setDefaultCACertificates } = nodeTls();
  setDefaultCACertificates([...getCACertificates("default"), ...getCACertificates("system")]);
}

/** Makes verified TLS connections. With no policy, it trusts the system's CAs and checks the host name. */
export class TlsClient {
  readonly #policy: TlsPolicy;
  /** The CA that `caFingerprint` names, once a server has shown it. */
  #learnedCa: string | undefined;

  constructor(policy: TlsPolicy = DEFAULT_POLICY) {
    this.#policy = policy;
  }

  get verifies(): boolean {
    return this.#policy.mode !== "none";
  }

  /** For `tls.connect`. Call `learnTrustedCa` first, or use `connect`, which does both. */
  options(host: string): ConnectionOptions {
    const options = this.#policy.readOptions();
    if (this.#learnedCa) options.ca = [options.ca ?? [], this.#learnedCa].flat();
    if (!options.ca && this.verifies) trustSystemCas();
    const isAddress = process.getBuiltinModule("node:net").isIP(host) !== 0;
    return {
      ...options,
      host,
      ...(!isAddress && { servername: host }),
      rejectUnauthorized: this.verifies,
      checkServerIdentity: (_name, leaf) => this.#checkIdentity(host, leaf),
    };
  }

  /**
   * With `ca_trusted_fingerprint`, shakes hands once without sending anything, to fetch that CA from the server's
   * chain. Real connections are then verified against it in the ordinary way. `dial` opens a plain connection.
   */
  async learnTrustedCa(host: string, dial: () => Promise<Socket>, signal: AbortSignal): Promise<void> {
    const { caFingerprint } = this.#policy;
    if (caFingerprint === "" || this.#learnedCa || !this.verifies) return;
    const options = { ...this.options(host), rejectUnauthorized: false, checkServerIdentity: () => undefined };
    const probe = await untilReady(nodeTls().connect({ ...options, socket: await dial() }), "secureConnect", signal);
    const chain = chainOf(probe.getPeerCertificate(true));
    probe.destroy();
    const { createHash, X509Certificate } = nodeCrypto();
    const found = chain.find(({ raw }) => createHash("sha256").update(raw).digest("hex") === caFingerprint);
    if (found) this.#learnedCa = new X509Certificate(found.raw).toString();
  }

  /** Resolves once the server is verified. `dial` opens a plain connection. */
  async connect(host: string, dial: () => Promise<Socket>, signal: AbortSignal): Promise<Socket> {
    await this.learnTrustedCa(host, dial, signal);
    const options = this.options(host);
    return untilReady(nodeTls().connect({ ...options, socket: await dial() }), "secureConnect", signal);
  }

  #checkIdentity(host: string, leaf: PeerCertificate): Error | undefined {
    const { mode, pins } = this.#policy;
    if (mode === "none") return undefined;
    if (pins.length > 0 && !pinsOf(leaf).some((pin) => pins.includes(pin))) {
      return new Error("no certificate in the server's chain matches ssl.ca_sha256");
    }
    if (mode === "certificate") return undefined;
    // Only `full` falls back on the common name.
    const names = mode === "strict" ? { ...leaf, subject: { ...leaf.subject, CN: "" } } : leaf;
    return nodeTls().checkServerIdentity(host, names);
  }
}
