import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { useHomes } from "../support/binary.ts";
import { hexOf, serve } from "./mock-api.ts";
import { dockerLines, eventOf, storedKeys } from "./support.ts";

const makeHome = useHomes();
const hostOf = (home) => `unix://${home.path("engine.sock")}`;
const logOf = (name) => `docker/${hexOf(name)}/${hexOf(name)}-json.log`;

/** A stand-in for the Engine API, on a socket in `home`. */
async function startEngine(home) {
  const containers = new Map();
  const listeners = new Set();
  const handle = (request, response) => {
    const url = new URL(request.url, "http://docker");
    if (url.pathname === "/events") {
      response.writeHead(200).flushHeaders();
      listeners.add(response.on("close", () => listeners.delete(response)));
      return;
    }
    const { id } = JSON.parse(url.searchParams.get("filters") ?? "{}");
    const isShown = ({ Id, State }) => (!id || id.includes(Id)) && (url.searchParams.has("all") || State === "running");
    response.end(JSON.stringify([...containers.values()].filter(isShown)));
  };
  await serve(home, handle, { socketPath: home.path("engine.sock") });
  const tell = (Action, name, labels = {}) => {
    const event = {
      Type: "container",
      Action,
      Actor: { ID: hexOf(name), Attributes: { ...labels, name, image: `${name}:1` } },
    };
    for (const response of listeners) response.write(`${JSON.stringify(event)}\n`);
  };
  return {
    listeners,
    tell,
    put(name, { Labels = {}, State = "running", Created = 1000 } = {}) {
      containers.set(name, {
        Id: hexOf(name),
        Names: [`/linker/${name}`, `/${name}`],
        Image: `${name}:1`,
        Labels,
        State,
        Created,
      });
      tell(State === "running" ? "start" : "die", name);
    },
    remove(name) {
      containers.delete(name);
      tell("destroy", name);
    },
  };
}

function withDockerMetadata(settings = {}) {
  const home = makeHome();
  home.configure({
    "filebeat.inputs": [{ type: "container", paths: ["docker/*/*.log"], scan_frequency: "100ms" }],
    processors: [{ add_docker_metadata: { host: hostOf(home), ...settings } }],
    "output.console": {},
  });
  return home;
}

test.each([
  [true, { a: "1", a_b: "2" }],
  [false, { a: { value: "1", b: "2" } }],
])("add_docker_metadata gives Filebeat's fields with dedot %p", async (dedot, labels) => {
  const home = withDockerMetadata({ "labels.dedot": dedot });
  (await startEngine(home)).put("web", { Labels: { a: "1", "a.b": "2" } });
  home.write(logOf("web"), dockerLines(["hello"]));
  const [event] = (await home.once()).events;
  expect(event.container).toEqual({ id: hexOf("web"), name: "web", image: { name: "web:1" }, labels });
});

test("match_fields finds a container by its short id", async () => {
  const home = makeHome();
  const settings = { host: hostOf(home), match_fields: ["json.cid"], match_short_id: true };
  home.configure({
    "filebeat.inputs": [
      { paths: ["a.log"], "json.add_error_key": true, processors: [{ add_docker_metadata: settings }] },
    ],
    "output.console": {},
  });
  (await startEngine(home)).put("web");
  home.write("a.log", `{"cid":"${hexOf("web").slice(0, 12)}"}\n{"cid":"web"}\n`);
  expect((await home.once()).events.map((event) => event.container?.name)).toEqual(["web", undefined]);
});

test("with no engine it warns once and passes events on, and takes up an engine that comes later", async () => {
  const home = withDockerMetadata();
  home.write(logOf("web"), dockerLines(["early"]));
  const run = home.start(["-e"]);
  const early = await eventOf(run, "early");
  expect([early.container, early.tags]).toEqual([undefined, undefined]);
  const engine = await startEngine(home);
  engine.put("web");
  await run.until(() => storedKeys(home, "metadata/").length === 1);
  home.append(logOf("web"), dockerLines(["late"]));
  expect((await eventOf(run, "late")).container.name).toBe("web");
  expect(run.stderr.match(/cannot reach the Docker engine/g)).toHaveLength(1);

  // This one is removed before it can be asked for.
  home.write(logOf("brief"), dockerLines(["brief"]));
  engine.tell("start", "brief", { job: "x" });
  expect((await eventOf(run, "brief")).container).toMatchObject({ name: "brief", labels: { job: "x" } });
});

test("autodiscover follows containers through starts, stops and its own downtime", async () => {
  const home = makeHome();
  const input = { type: "container", paths: ["docker/${data.docker.container.id}/*.log"] };
  const provider = {
    type: "docker",
    host: hostOf(home),
    cleanup_timeout: "100ms",
    templates: [{ "condition.contains.docker.container.image": "redis", config: [{ ...input, tags: ["cache"] }] }],
    "hints.default_config": input,
  };
  home.configure({ "filebeat.autodiscover.providers": [provider], "output.console": {} });
  const engine = await startEngine(home);
  const add = (name, options, lines = [name]) => {
    home.append(logOf(name), dockerLines(lines));
    engine.put(name, options);
  };
  add("ancient", { State: "exited" });
  add("redis");
  add("off", { Labels: { "co.elastic.logs/enabled": "false" } });
  const first = home.start(["-e"]);
  expect((await eventOf(first, "redis")).tags).toEqual(["cache"]);
  add("web", { Labels: { "co.elastic.logs/exclude_lines": "^debug" } }, ["debug", "web"]);
  expect(await eventOf(first, "web")).toMatchObject({
    container: { name: "web" },
    docker: { container: { labels: { "co_elastic_logs/exclude_lines": "^debug" } } },
  });
  rmSync(home.path(`docker/${hexOf("redis")}`), { recursive: true });
  engine.remove("redis");
  await first.until(() => !storedKeys(home, "metadata/").some((key) => key.endsWith(hexOf("redis"))));
  await first.kill();
  expect(first.messages).toEqual(["redis", "web"]);

  add("meanwhile", { State: "exited", Created: Math.floor(Date.now() / 1000) });
  add("web", { State: "exited" }, ["goodbye"]);
  expect((await home.once()).messages.sort()).toEqual(["goodbye", "meanwhile"]);
});
