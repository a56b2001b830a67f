import { execFileSync, spawnSync } from "node:child_process";
import { randomInt, randomUUID } from "node:crypto";
import { chmodSync, cpSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BINARY, ROOT, until } from "../../support/binary.ts";

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";

/** What the Dockerfile's last stage says of the image. */
function readImage() {
  const stage = readFileSync(join(ROOT, "Dockerfile"), "utf8")
    .split(/^FROM /m)
    .at(-1);
  const instruction = (name) => new RegExp(`^${name} (.*)$`, "m").exec(stage)[1];
  return {
    binary: /^COPY .*tailrace-linux-\S+ (\S+)$/m.exec(stage)[1],
    entrypoint: JSON.parse(instruction("ENTRYPOINT")),
    workingFolder: instruction("WORKDIR"),
  };
}

/** The default filter of Podman and CRI-O, as it is for a container with no capabilities. */
function runtimeDefaultSeccomp() {
  const { defaultAction, defaultErrnoRet, syscalls } = JSON.parse(readFileSync("/usr/share/containers/seccomp.json"));
  const architecture = process.arch === "x64" ? "amd64" : process.arch;
  const applies = ({ includes }) => !includes.caps && (includes.arches?.includes(architecture) ?? true);
  return { defaultAction, defaultErrnoRet, syscalls: syscalls.filter(applies) };
}

/**
 * Does the kubelet's part for the forwarder's container among `objects`, and runs it with runc in a root that holds
 * only the binary and glibc. The node's files are under `node/` in `home`. The pod's address is a loopback one.
 */
export class Pod {
  #image = readImage();
  #id;

  /** `cluster` is `{ api, authority, nodeName }`. `sink` stands in for the default output. */
  constructor(home, objects, { sink, cluster }) {
    this.home = home;
    this.objects = objects;
    this.spec = objects.find(({ spec }) => spec?.template).spec.template.spec;
    this.container = [...(this.spec.initContainers ?? []), ...this.spec.containers].find(
      ({ name }) => name === "tailrace",
    );
    this.address = `127.${randomInt(1, 255)}.${randomInt(255)}.${randomInt(1, 255)}`;
    const fields = {
      "spec.nodeName": cluster?.nodeName ?? "node-1",
      "metadata.name": "pod-1",
      "metadata.namespace": "tailrace",
      "status.podIP": this.address,
    };
    this.env = { PATH: "/usr/local/bin", ELASTICSEARCH_HOSTS: sink.address };
    for (const { name, value, valueFrom } of this.container.env)
      this.env[name] = value ?? fields[valueFrom.fieldRef.fieldPath];
    this.mounts = this.container.volumeMounts.map(({ name, mountPath, subPath = "", readOnly }) =>
      bind(join(this.volume(name), subPath), mountPath, readOnly),
    );
    if (this.spec.automountServiceAccountToken) this.#mountAccount(cluster);

    const libraries = execFileSync("ldd", [BINARY], { encoding: "utf8" }).match(/\/\S+/g);
    for (const path of libraries) cpSync(path, home.path(`bundle/root${path}`), { dereference: true });
    cpSync(BINARY, home.path(`bundle/root${this.#image.binary}`));
    home.write("bundle/config.json", JSON.stringify(this.#runtimeConfig()));
  }

  /** The folder behind a volume. */
  volume(name) {
    const { hostPath, configMap } = this.spec.volumes.find((volume) => volume.name === name);
    const folder = hostPath ? `node${hostPath.path}` : `volumes/${name}`;
    mkdirSync(this.home.path(folder), { recursive: true });
    if (configMap) {
      const { data } = this.objects.find(
        ({ kind, metadata }) => kind === "ConfigMap" && metadata.name === configMap.name,
      );
      for (const [file, text] of Object.entries(data)) this.home.write(`${folder}/${file}`, text);
    } else if (!hostPath) chmodSync(this.home.path(folder), 0o777);
    return this.home.path(folder);
  }

  /** Returns once the pod is live. */
  async start() {
    const id = `tailrace-test-${randomUUID()}`;
    this.#id = id;
    this.run = this.home.start(["run", "--bundle", this.home.path("bundle"), id], { command: this.#runc, stdin: "" });
    this.home.cleanUps.push(() => spawnSync(this.#runc[0], [...this.#runc.slice(1), "delete", "--force", id]));
    await until(
      async () => this.run.exitCode !== undefined || (await this.probe("livenessProbe")) === 200,
      () => this.run.stderr,
    );
    if (this.run.exitCode !== undefined) throw new Error(`exit ${this.run.exitCode}: ${this.run.stderr}`);
    return this.run;
  }

  /** The status that one of the container's probes gets, if any. */
  probe(name) {
    const { path, port } = this.container[name].httpGet;
    const number = this.container.ports?.find((each) => each.name === port)?.containerPort ?? port;
    return fetch(`http://${this.address}:${number}${path}`, {
      signal: AbortSignal.timeout(2000),
      keepalive: false,
    }).then(
      ({ status }) => status,
      () => undefined,
    );
  }

  /** As `kubectl exec`. */
  exec(...command) {
    return this.home.run(["exec", this.#id, ...command], { command: this.#runc, stdin: "" });
  }

  /** The forwarder's process, as the node sees it. */
  async pid() {
    return JSON.parse((await this.home.run(["state", this.#id], { command: this.#runc })).stdout).pid;
  }

  async signal(name) {
    process.kill(await this.pid(), name);
  }

  get #runc() {
    return ["runc", "--root", this.home.path("runc")];
  }

  #mountAccount({ api, authority }) {
    for (const [name, text] of Object.entries({ token: api.token, "ca.crt": authority.cert, namespace: "tailrace" }))
      this.home.write(`account/${name}`, text);
    this.mounts.push(bind(this.home.path("account"), SERVICE_ACCOUNT, true));
    Object.assign(this.env, { KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: api.port });
  }

  #runtimeConfig() {
    const { args, resources } = this.container;
    const security = { ...this.spec.securityContext, ...this.container.securityContext };
    if (security.capabilities.drop[0] !== "ALL" || security.seccompProfile.type !== "RuntimeDefault")
      throw new Error("expected a container that drops all capabilities and has the runtime's default filter");
    const granted = (security.capabilities.add ?? []).map((name) => `CAP_${name}`);
    return {
      ociVersion: "1.0.2",
      root: { path: "root", readonly: security.readOnlyRootFilesystem },
      hostname: "pod-1",
      process: {
        args: [
          ...this.#image.entrypoint,
          ...args.map((arg) => arg.replace(/\$\((\w+)\)/g, (_, name) => this.env[name])),
        ],
        env: Object.entries(this.env).map((pair) => pair.join("=")),
        cwd: this.#image.workingFolder,
        user: { uid: security.runAsUser, gid: security.runAsGroup, additionalGids: security.supplementalGroups },
        capabilities: { bounding: granted, permitted: granted, effective: granted },
        noNewPrivileges: security.allowPrivilegeEscalation === false,
      },
      mounts: [
        { destination: "/proc", type: "proc", source: "proc" },
        { destination: "/dev", type: "tmpfs", source: "tmpfs", options: ["nosuid", "mode=755"] },
        { destination: "/sys/fs/cgroup", type: "cgroup", source: "cgroup", options: ["ro"] },
        ...this.mounts,
      ],
      linux: {
        // No network namespace, so that the test's loopback servers are in reach.
        namespaces: ["pid", "mount", "ipc", "uts"].map((type) => ({ type })),
        resources: { memory: { limit: Number(/^(\d+)Mi$/.exec(resources.limits.memory)[1]) << 20 } },
        seccomp: runtimeDefaultSeccomp(),
      },
    };
  }
}

function bind(source, destination, isReadOnly) {
  return { source, destination, type: "bind", options: ["rbind", isReadOnly ? "ro" : "rw"] };
}
