import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { numbered, ROOT, useHomes } from "../support/binary.ts";
import { MockKafka } from "../support/mock-kafka.ts";

const newHome = useHomes();
const COMPOSE = join(ROOT, "compose");
const { services, volumes } = parse(readFileSync(join(COMPOSE, "compose.yaml"), "utf8"));

test("every mount has a source, and every port is published on loopback only", () => {
  const sources = Object.values(services).flatMap(
    (service) => service.volumes?.map((mount) => mount.split(":")[0]) ?? [],
  );
  const isThere = (source) => (source.startsWith(".") ? existsSync(join(COMPOSE, source)) : source in volumes);
  expect(sources.filter((source) => !isThere(source))).toEqual([]);
  const addresses = Object.values(services).flatMap(
    (service) => service.ports?.map((port) => port.split(":")[0]) ?? [],
  );
  expect(new Set(addresses)).toEqual(new Set(["127.0.0.1"]));
});

test("the sample application's lines pass the config and the Logstash filters, through rotation", async () => {
  const home = newHome();
  const kafka = await MockKafka.start();
  home.cleanUps.push(() => kafka.stop());
  const config = parse(readFileSync(join(COMPOSE, "filebeat.yml"), "utf8").replaceAll("/data/logs", home.path("logs")));
  config["output.kafka"].hosts = [kafka.brokers[0].host];
  home.configure({
    ...config,
    "http.host": "127.0.0.1",
    "http.port": 0,
    processors: [{ "logstash.file": join(COMPOSE, "logstash.conf") }],
  });
  const folder = services.app.command.at(-1).replace("/data/logs", home.path("logs"));
  const app = home.start([join(COMPOSE, "app.sh"), folder, "20", "0.02"], { command: ["sh"] });
  await app.until(() => existsSync(join(folder, "app.log.1")));
  const run = home.start();
  const events = () => kafka.values.map((value) => JSON.parse(value));
  const kept = numbered("order", 60, 1).filter((message) => !message.endsWith("5"));
  const firstSixty = () => events().flatMap(({ applog }) => (Number(applog.msg.slice(6)) <= 60 ? applog.msg : []));
  await run.until(() => firstSixty().length >= kept.length);
  expect(firstSixty().sort()).toEqual(kept.sort());

  const event = events().find(({ applog }) => applog.msg === "order 10");
  expect(event).toMatchObject({
    "@timestamp": event.applog.time.replace("Z", ".000Z"),
    k8s: { namespace: "shop", container: { name: "checkout" }, pod: { name: "checkout-0" } },
    applog: { level: "error", status: 502, cost: 170.5 },
  });
});
