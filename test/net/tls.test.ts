import { afterAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { Home, ROOT } from "../support/binary.ts";
import { startHttpServer } from "../support/bulk-sink.ts";
import { encryptKey, makeAuthority } from "../support/certificates.ts";
import { startHttpProxy, startSocksProxy } from "../support/proxy.ts";

const home = new Home();
afterAll(() => home.remove());

const [ours, theirs, system] = [makeAuthority("Ours"), makeAuthority("Theirs"), makeAuthority("System")];
const [identity, client] = [ours.issue(["localhost", "127.0.0.1", "logs.test"]), ours.issue(["client"])];
home.write("ca.pem", ours.cert);
home.write("system.pem", system.cert);
home.write("client.pem", client.cert);
home.write("client.key", encryptKey(client.key, "hunter2"));
home.write("passphrase", "hunter2\n");

const servers = [];
async function serve(tls) {
  const server = await startHttpServer(() => ({}), { tls });
  servers.push(server);
  home.cleanUps.push(() => server.stop());
  return server;
}
const withChain = ({ cert, key }, authority) => ({ cert: cert + authority.cert, key });
const plain = await serve(undefined);
const good = await serve(identity);
const chained = await serve(withChain(identity, ours));
const misnamed = await serve(withChain(ours.issue(["elsewhere.test"]), ours));
const impostor = await serve(withChain(theirs.issue(), ours));
const nameOnly = await serve(ours.issue([], "localhost"));
const publicOne = await serve(system.issue());
const mutual = await serve({ ...identity, ca: ours.cert, requestCert: true, rejectUnauthorized: true });
const old = await serve({ ...identity, maxVersion: "TLSv1.2" });
const proxy = await startHttpProxy(home, good.port);
const secureProxy = await startHttpProxy(home, good.port, { tls: identity });
const closedProxy = await startHttpProxy(home, good.port, { status: 407 });
const plainProxy = await startHttpProxy(home, plain.port);
const socks = await startSocksProxy(home, good.port);

const trust = { certificate_authorities: "ca.pem" };
const asClient = { ...trust, certificate: "client.pem", key: "client.key" };
const to = ({ url }, ssl) => ({ url, ssl });
const byName = ({ port }) => ({ url: `https://localhost:${port}` });
const via = (proxy_url, url = "https://logs.test") => ({ url, proxy_url, ssl: trust });
const UNTRUSTED = /unable to (verify|get)|self.signed|UnknownIssuer|signature/i;
const MISNAMED = /does not match|not valid for name/i;

/** A pattern stands for a refusal. */
const CASES = {
  "plain HTTP": [to(plain)],
  "a CA from a file": [to(good, trust)],
  "an inline CA, by host name": [to(byName(good), { certificate_authorities: [theirs.cert, ours.cert] })],
  "the system's CAs": [to(publicOne)],
  "own CAs replace the system's": [to(publicOne, trust), UNTRUSTED],
  "no CA": [to(good), UNTRUSTED],
  "a wrong CA": [to(good, { certificate_authorities: theirs.cert }), UNTRUSTED],
  "a wrong address": [to(misnamed, trust), MISNAMED],
  "a wrong host name": [to(byName(misnamed), trust), MISNAMED],
  "mode certificate, a wrong name": [to(misnamed, { ...trust, verification_mode: "certificate" })],
  "mode certificate, a wrong CA": [to(impostor, { ...trust, verification_mode: "certificate" }), UNTRUSTED],
  "mode none": [to(impostor, { verification_mode: "none" })],
  "mode full, a common name": [to(byName(nameOnly), trust)],
  "mode strict, a common name": [to(byName(nameOnly), { ...trust, verification_mode: "strict" }), MISNAMED],
  "mode strict": [to(byName(good), { ...trust, verification_mode: "strict" })],
  "the old tls section": [{ url: impostor.url, tls: { insecure: true } }],
  "a fingerprint": [to(chained, { ca_trusted_fingerprint: ours.fingerprint.toUpperCase() })],
  "a wrong fingerprint": [to(chained, { ca_trusted_fingerprint: theirs.fingerprint }), UNTRUSTED],
  "a fingerprint of a CA that did not sign": [to(impostor, { ca_trusted_fingerprint: ours.fingerprint }), UNTRUSTED],
  "a fingerprint and a wrong name": [to(misnamed, { ca_trusted_fingerprint: ours.fingerprint }), MISNAMED],
  "a pin": [to(chained, { ...trust, ca_sha256: ours.pin })],
  "a pin of a CA that the server does not send": [to(good, { ...trust, ca_sha256: ours.pin })],
  "a wrong pin": [to(chained, { ...trust, ca_sha256: theirs.pin }), /ca_sha256/],
  "a pin of a CA that did not sign": [
    to(impostor, { certificate_authorities: theirs.cert, ca_sha256: ours.pin }),
    /ca_sha256/,
  ],
  "a client certificate": [to(mutual, { ...asClient, key_passphrase: "hunter2" })],
  "a passphrase from a file": [to(mutual, { ...asClient, key_passphrase_path: "passphrase" })],
  "a wrong passphrase": [to(mutual, { ...asClient, key_passphrase: "hunter3" }), /ssl: cannot be used.*key_passphrase/],
  "another certificate's key": [to(mutual, { ...asClient, key: identity.key }), /does not belong/],
  "no client certificate": [to(mutual, trust), /closed|certificate.?required|ECONNRESET|EPIPE/i],
  "a chosen protocol and cipher": [
    to(old, {
      ...trust,
      supported_protocols: "TLSv1.2",
      cipher_suites: "ECDHE-ECDSA-AES-128-GCM-SHA256",
      curve_types: "P-256",
    }),
  ],
  "too old a protocol": [to(old, { ...trust, supported_protocols: ["TLSv1.3"] }), /protocol|version|handshake/i],
  "an absent file": [
    to(good, { certificate_authorities: "absent.pem" }),
    /certificate_authorities: the file .*absent.pem/,
  ],
  "a file that is no certificate": [to(good, { certificate_authorities: "passphrase" }), /holds no certificate/],
  "a certificate without its key": [to(good, { certificate: "client.pem" }), /go together/],
  "an HTTP proxy": [via(`me:p%40ss@${plainProxy.address}`, "http://logs.test/in")],
  "a CONNECT tunnel": [{ ...via(proxy.address), proxy_headers: { "X-Gate": "1" }, bearer_token: "hunter2" }],
  "a tunnel to a wrong name": [via(proxy.address, "https://other.test"), MISNAMED],
  "an https proxy": [via(`https://${secureProxy.address}`)],
  "a proxy that refuses": [via(closedProxy.address), /CONNECT with HTTP 407/],
  "a SOCKS5 proxy": [via(`socks5://${socks.address}`)],
};
const casesPath = home.write(
  "cases.json",
  JSON.stringify(Object.fromEntries(Object.entries(CASES).map(([name, [settings]]) => [name, settings]))),
);

async function outcomesUnder(...command) {
  const env = { SSL_CERT_FILE: home.path("system.pem"), DENO_NO_UPDATE_CHECK: "1", DENO_DIR: home.path("deno") };
  const run = await home.run([join(ROOT, "test/net/try-outputs.ts"), casesPath], { command, env });
  if (run.exitCode !== 0) throw new Error(run.stderr);
  return JSON.parse(run.stdout);
}
const OUTCOMES = {
  Bun: await outcomesUnder(process.execPath),
  Deno: await outcomesUnder(join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all", "-c", join(ROOT, "deno.json")),
};

describe.each(Object.keys(OUTCOMES))("under %s", (runtime) => {
  test.each(Object.keys(CASES))("%s", (name) => {
    expect(OUTCOMES[runtime][name]).toMatch(CASES[name][1] ?? /^delivered$/);
    expect(OUTCOMES[runtime][name]).not.toContain("hunter");
  });
});

test("a refused server is sent nothing", () => {
  const received = servers.flatMap(({ requests }) => requests.map(({ body }) => JSON.parse(body).message.trim()));
  expect([...new Set(received)].sort()).toEqual(
    Object.keys(CASES)
      .filter((name) => !CASES[name][1])
      .sort(),
  );
});

test("a proxy gets its own credentials and the target's name, and a tunnel hides ours", () => {
  expect(plainProxy.seen[0]).toStartWith("POST http://logs.test/in HTTP/1.1");
  expect(plainProxy.seen[0]).toContain(`Proxy-Authorization: Basic ${btoa("me:p@ss")}`);
  expect(proxy.seen[0]).toBe("CONNECT logs.test:443 HTTP/1.1\r\nHost: logs.test:443\r\nX-Gate: 1");
  expect(socks.seen[0]).toBe("logs.test");
});
