import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { Home, until } from "../../support/binary.ts";
import { makeAuthority } from "../../support/certificates.ts";
import { freePorts, startJava } from "./java.ts";
import { mavenClasspath } from "./maven.ts";

const classpath = await mavenClasspath(["org.apache.kafka:kafka_2.13:4.1.1", "org.slf4j:slf4j-simple:1.7.36"]);

export const LOGIN = { username: "shipper", password: "s3cret-Pa55" };
const START_LIMIT_MS = 120_000;
const LISTENERS = { PLAIN: "PLAINTEXT", SASL: "SASL_PLAINTEXT", TLS: "SSL", SECURE: "SASL_SSL" };
const MODULES = "org.apache.kafka.common.security";

/** One process. Node 1 is the controller too, so node 2 can be killed without stopping elections. */
class KafkaNode {
  constructor(cluster, id, ports) {
    this.cluster = cluster;
    this.id = id;
    /** `host:port` by the name of a listener. */
    this.hosts = Object.fromEntries(Object.keys(LISTENERS).map((name, at) => [name, `127.0.0.1:${ports[at]}`]));
    this.configFile = cluster.home.write(`${id}.properties`, this.#properties());
  }

  #properties() {
    const { home, controller, authority } = this.cluster;
    const listeners = Object.entries(this.hosts).map(([name, host]) => `${name}://${host}`);
    const { cert, key } = authority.issue(["127.0.0.1"]);
    const logins = ["sasl", "secure"].flatMap((name) => [
      `listener.name.${name}.plain.sasl.jaas.config=${MODULES}.plain.PlainLoginModule required user_${LOGIN.username}="${LOGIN.password}";`,
      `listener.name.${name}.scram-sha-256.sasl.jaas.config=${MODULES}.scram.ScramLoginModule required;`,
      `listener.name.${name}.scram-sha-512.sasl.jaas.config=${MODULES}.scram.ScramLoginModule required;`,
    ]);
    return `node.id=${this.id}
process.roles=${this.id === 1 ? "broker,controller" : "broker"}
controller.quorum.voters=1@${controller}
controller.listener.names=CONTROLLER
listeners=${[...listeners, ...(this.id === 1 ? [`CONTROLLER://${controller}`] : [])]}
advertised.listeners=${listeners}
listener.security.protocol.map=CONTROLLER:PLAINTEXT,${Object.entries(LISTENERS).map((pair) => pair.join(":"))}
inter.broker.listener.name=PLAIN
log.dirs=${home.path(`data-${this.id}`)}
log.index.size.max.bytes=65536
log.cleaner.dedupe.buffer.size=2097152
log.retention.ms=-1
num.partitions=3
num.network.threads=1
num.io.threads=2
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
auto.leader.rebalance.enable=false
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
allow.everyone.if.no.acl.found=true
super.users=User:ANONYMOUS
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.secure.connections.max.reauth.ms=2000
${logins.join("\n")}
ssl.keystore.type=PEM
ssl.keystore.location=${home.write(`${this.id}.pem`, key + cert)}
ssl.truststore.type=PEM
ssl.truststore.location=${home.write("ca.pem", authority.cert)}
listener.name.tls.ssl.client.auth=required
`;
  }

  async format() {
    const users = ["256", "512"].map((bits) => `SCRAM-SHA-${bits}=[name=${LOGIN.username},password=${LOGIN.password}]`);
    const args = ["format", "-t", "dGFpbHJhY2UtdGVzdC1pZA", "-c", this.configFile];
    const run = startJava(classpath, ["kafka.tools.StorageTool", ...args, ...users.flatMap((user) => ["-S", user])]);
    if ((await run.exited).exitCode !== 0) throw new Error(run.stdout + run.stderr);
  }

  async start() {
    const run = startJava(classpath, ["kafka.Kafka", this.configFile], { heapMiB: 384 });
    this.run = run;
    this.cluster.home.cleanUps.push(() => run.kill());
    await run.until(() => run.exitCode !== undefined || run.stderr.includes("Kafka Server started"), START_LIMIT_MS);
    if (run.exitCode !== undefined) throw new Error(run.stderr.slice(-4000));
  }
}

/** Apache Kafka in KRaft mode. It is steered with Kafka's own admin client, and read with kcat. */
export class KafkaCluster {
  home = new Home();
  authority = makeAuthority();
  nodes = [];

  async start(nodeCount) {
    const perNode = Object.keys(LISTENERS).length;
    const [controllerPort, ...ports] = await freePorts(1 + nodeCount * perNode);
    this.controller = `127.0.0.1:${controllerPort}`;
    for (let id = 1; id <= nodeCount; id++) this.nodes.push(new KafkaNode(this, id, ports.splice(0, perNode)));
    this.host = this.nodes[0].hosts.PLAIN;
    this.admin = startJava(classpath, [join(import.meta.dir, "KafkaControl.java"), this.host], { heapMiB: 128 });
    this.home.cleanUps.push(() => this.admin.kill());
    await Promise.all(this.nodes.map((node) => node.format().then(() => node.start())));
  }

  /** Runs a command of KafkaControl.java. */
  async command(line) {
    const { admin } = this;
    admin.stdout = "";
    admin.child.stdin.write(`${line}\n`);
    await admin.until(() => admin.stdout.endsWith("\n"));
    if (admin.stdout !== "ok\n") throw new Error(`${line}: ${admin.stdout}`);
  }

  async kcat(...args) {
    const options = { maxBuffer: 1 << 30, timeout: 60_000 };
    return await promisify(execFile)("kcat", ["-b", this.host, "-X", "check.crcs=true", ...args], options);
  }

  async partitionsOf(topic) {
    const { topics } = JSON.parse((await this.kcat("-L", "-J")).stdout);
    return topics.find((entry) => entry.topic === topic)?.partitions ?? [];
  }

  async createTopic(topic, { partitions = 1, replicas = [1], settings = [] } = {}) {
    await this.command(["create", topic, partitions, replicas.join(), ...settings].join(" "));
    await until(async () => (await this.partitionsOf(topic)).length === partitions);
  }

  /** All of a topic, as `{ partition, ts, key, payload, headers }`, each partition in order. */
  async read(topic) {
    const { stdout } = await this.kcat("-C", "-t", topic, "-e", "-q", "-J", "-X", "fetch.wait.max.ms=10");
    return stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  async messages(topic) {
    return (await this.read(topic)).map(({ payload }) => JSON.parse(payload).message);
  }

  stop() {
    return this.home.remove();
  }
}
