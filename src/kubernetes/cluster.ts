import { dirname, join, resolve } from "node:path";
import { parse as parseYaml } from "yaml";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { ignored } from "../config/schemas.ts";
import { HttpClient } from "../net/http-client.ts";
import { basicAuthorization } from "../net/http-head.ts";
import { JsonApi } from "../net/json-api.ts";
import { formatAddress } from "../net/socket.ts";
import { TlsClient } from "../net/tls-client.ts";
import { type Disk, readWhole } from "../platform/disk.ts";
import { errorMessage } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";

const SERVICE_ACCOUNT_FOLDER = "/var/run/secrets/kubernetes.io/serviceaccount";

/** The settings that say how to reach the API server. */
export const clusterShape = {
  kube_config: z.string().default(""),
  in_cluster: ignored("the service account is used whenever there is no kube_config"),
  kube_client_options: ignored("a list and a watch stay far below any request limit"),
  sync_period: ignored("the watch tells of every change"),
};

export interface Cluster {
  /** Where the address came from: the path of a kubeconfig, or "" for the service account. */
  readonly source: string;
  /** As a kubeconfig gives them. */
  readonly identity: { name: string; url: string } | undefined;
  connect(): JsonApi;
  /** The namespace that this process runs in, if it runs in a pod. */
  ownNamespace(): string | undefined;
}

/** Why there is no cluster. */
export type NoCluster = string;

const text = z.string().nullish();
const named = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z
    .array(z.object({ name: z.string(), ...shape }))
    .nullish()
    .transform((items) => items ?? []);

const serverSchema = z.object({
  server: z.url({ protocol: /^https?$/ }),
  "certificate-authority": text,
  "certificate-authority-data": text,
  "insecure-skip-tls-verify": z.boolean().nullish(),
  "tls-server-name": text,
  "proxy-url": text,
});
const userSchema = z.object({
  token: text,
  tokenFile: text,
  username: text,
  password: text,
  "client-certificate": text,
  "client-certificate-data": text,
  "client-key": text,
  "client-key-data": text,
  exec: z.unknown().optional(),
  "auth-provider": z.unknown().optional(),
  as: text,
});
const kubeconfigSchema = z.object({
  "current-context": text,
  contexts: named({ context: z.object({ cluster: z.string(), user: text }) }),
  clusters: named({ cluster: serverSchema }),
  users: named({ user: userSchema.nullish() }),
});
type Server = z.output<typeof serverSchema>;
type User = z.output<typeof userSchema>;

/** Files are read for each request or connection, since tokens and certificates rotate. */
function connect(disk: Disk, folder: string, server: Server, user: User): JsonApi {
  const read = (name: string): string => {
    const content = readWhole(disk, resolve(folder, name));
    if (!content) throw new Error(`the file ${resolve(folder, name)} does not exist`);
    return content.toString();
  };
  const pem = (option: string, base64?: string | null, file?: string | null): object => {
    if (base64) return { [option]: Buffer.from(base64, "base64").toString() };
    return file ? { [option]: read(file) } : {};
  };
  const tls = new TlsClient({
    mode: server["insecure-skip-tls-verify"] ? "none" : "full",
    pins: [],
    caFingerprint: "",
    readOptions: () => ({
      ...pem("ca", server["certificate-authority-data"], server["certificate-authority"]),
      ...pem("cert", user["client-certificate-data"], user["client-certificate"]),
      ...pem("key", user["client-key-data"], user["client-key"]),
    }),
  });
  const url = new URL(server.server);
  return new JsonApi(new HttpClient(url, { tls }), url.pathname, () => {
    const token = user.tokenFile ? read(user.tokenFile).trim() : user.token;
    const basic = user.username ? basicAuthorization(user.username, user.password ?? "") : undefined;
    return { Authorization: token ? `Bearer ${token}` : basic };
  });
}

/** Throws an Error that says what is wrong, and never quotes the file, which holds secrets. */
function fromKubeconfig(disk: Disk, path: string, content: string): Cluster {
  let written: unknown;
  try {
    written = parseYaml(content, { logLevel: "error" });
  } catch {
    throw new Error("it is not valid YAML");
  }
  const { data: config, error } = kubeconfigSchema.safeParse(written, { jitless: true });
  if (!config) throw new Error(`${error.issues[0]?.path.join(".") || "its content"} is missing or not valid`);
  const current = config["current-context"] || config.contexts[0]?.name;
  const context = config.contexts.find(({ name }) => name === current)?.context;
  const server = config.clusters.find(({ name }) => name === context?.cluster)?.cluster;
  if (!context || !server) throw new Error("its current-context leads to no cluster");
  const user = config.users.find(({ name }) => name === context.user)?.user ?? {};
  const given: Record<string, unknown> = { ...server, ...user };
  const lacking = ["exec", "auth-provider", "as", "proxy-url", "tls-server-name"].find((key) => given[key]);
  if (lacking) throw new Error(`${lacking} is not supported; connect directly, with a token or a client certificate`);
  return {
    source: path,
    identity: { name: context.cluster, url: server.server },
    connect: () => connect(disk, dirname(path), server, user),
    ownNamespace: () => undefined,
  };
}

/** From `kube_config`, else KUBECONFIG, else the pod's service account. */
export function findCluster(settings: ConfigNode, kubeConfig: string, { disk, paths }: Services): Cluster | NoCluster {
  const { KUBECONFIG, HOME, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = settings.scope.environment;
  const names = kubeConfig ? [kubeConfig] : (KUBECONFIG?.split(":").filter(Boolean) ?? []);
  for (const name of names) {
    const path = resolve(paths.config, HOME ? name.replace(/^~(?=\/)/, () => HOME) : name);
    try {
      const content = readWhole(disk, path);
      if (content) return fromKubeconfig(disk, path, content.toString());
    } catch (error) {
      (settings.child("kube_config") ?? settings).fail(`cannot use the kubeconfig ${path}: ${errorMessage(error)}`);
    }
  }
  if (names.length > 0) return `the kubeconfig ${names.join(", ")} does not exist`;
  if (!host) return "kube_config, KUBECONFIG and KUBERNETES_SERVICE_HOST are all unset";
  const server = {
    server: `https://${formatAddress({ host, port: Number(port || 443) })}`,
    "certificate-authority": "ca.crt",
  };
  return {
    source: "",
    identity: undefined,
    connect: () => connect(disk, SERVICE_ACCOUNT_FOLDER, server, { tokenFile: "token" }),
    ownNamespace: () => readWhole(disk, join(SERVICE_ACCOUNT_FOLDER, "namespace"))?.toString().trim(),
  };
}
