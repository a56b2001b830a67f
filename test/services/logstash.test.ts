import { expect, test } from "bun:test";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { makeAuthority } from "../support/certificates.ts";
import { BeatsServer } from "./support/beats-server.ts";
import { GrowingLog, INPUTS, QUICK_BACKOFF, UNDER_DENO } from "./support/growing-log.ts";

const makeHome = useHomes();
const arrivalsAt = (...servers) =>
  servers.flatMap(({ events }) => events.map((event) => ({ message: event.message, id: event["@metadata"]._id })));

function configure(home, servers, settings = {}) {
  const hosts = servers.map(({ host }) => host);
  home.configure({ ...INPUTS, "output.logstash": { hosts, backoff: QUICK_BACKOFF, ...settings } });
}

test("every line arrives through kills of the forwarder and of the server", async () => {
  const home = makeHome();
  const server = await BeatsServer.start(home);
  const read = () => arrivalsAt(server);
  configure(home, [server]);
  const log = new GrowingLog(home);
  for (let kills = 0; kills < 3; kills++) {
    const doomed = home.start(["-e"]);
    await log.untilFlowing(doomed, read);
    await doomed.kill();
  }
  const run = home.start(["-e"]);
  await log.untilFlowing(run, read);
  await server.run.kill();
  await server.start();
  await log.untilFlowing(run, read);
  await log.expectAllToArrive(run, read);
});

test("with loadbalance, both servers get lines, and one is enough", async () => {
  const home = makeHome();
  const servers = await Promise.all([BeatsServer.start(home), BeatsServer.start(home)]);
  const read = () => arrivalsAt(...servers);
  configure(home, servers, { loadbalance: true, ttl: "300ms", slow_start: true, compression_level: 0 });
  const log = new GrowingLog(home);
  const run = home.start(["-e"]);
  await run.until(() => servers.every(({ events }) => events.length > 0));
  await servers[0].run.kill();
  await log.untilFlowing(run, read);
  await log.expectAllToArrive(run, read);
});

test.each([
  ["the binary", {}],
  ["Deno", UNDER_DENO],
])("%s sends over TLS, and refuses a wrong CA", async (_name, options) => {
  const home = makeHome();
  const authority = makeAuthority();
  const server = await BeatsServer.start(home, authority.issue());
  const lines = numbered("é line", 5000);
  home.write("app.log", asText(lines));

  configure(home, [server], { "ssl.certificate_authorities": [home.write("other.pem", makeAuthority("Other").cert)] });
  expect((await home.run(["test", "output"], options)).exitCode).toBe(1);
  configure(home, [server], { "ssl.certificate_authorities": [home.write("ca.pem", authority.cert)], index: "web" });
  expect((await home.run(["test", "output"], options)).exitCode).toBe(0);
  await home.once([], options);
  const { events } = server;
  expect(events.map(({ message }) => message)).toEqual(lines);
  expect(events.at(-1)["@metadata"]).toMatchObject({ beat: "web", type: "_doc", version: expect.any(String) });
});
