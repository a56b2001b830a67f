import type { ConfigNode } from "../config/node.ts";
import type { JsonApi } from "../net/json-api.ts";
import { Feed, type Round } from "../plugin/feed.ts";
import { Inventory } from "../plugin/inventory.ts";
import { MetadataWatch, sharedWatch } from "../plugin/metadata-watch.ts";
import type { Services } from "../plugin/services.ts";
import { type Cluster, findCluster, type NoCluster } from "./cluster.ts";
import { findKubeadmIdentity, findThisNode } from "./discovery.ts";
import {
  type ApiPlace,
  type ApiPod,
  keysOfPod,
  type Place,
  type Pod,
  type Surroundings,
  trimPlace,
  trimPod,
} from "./pod.ts";
import { describeFailure, isForbidden, Reflector } from "./reflector.ts";
import type { PodSettings } from "./settings.ts";

interface Scope {
  /** "" for every node; undefined for this one, whichever it is. */
  readonly node: string | undefined;
  readonly namespace: string;
}

/** What must be asked for besides pods. */
type Extra = "namespaces" | "nodes" | "kubeadm";

/** The pods of one node, each with what is known of its namespace and its node. */
export class PodWatch extends MetadataWatch<Pod> {
  readonly #cluster: Cluster | NoCluster;
  readonly #scope: Scope;
  readonly #extras = new Set<Extra>();
  /** By a name that says what each picks. Annotations can be large and hold secrets, so others are not kept. */
  readonly #annotationTests = new Map<string, (key: string) => boolean>();
  readonly #places = { namespaces: new Map<string, Place>(), nodes: new Map<string, Place>() };
  /** What has yet to answer for the first time. */
  readonly #pending = new Set<Extra | "pods">();
  #identity: Surroundings["cluster"] = null;
  #api: JsonApi | undefined;

  private constructor(services: Services, name: string, cluster: Cluster | NoCluster, scope: Scope) {
    super(services, "kubernetes", new Inventory(services, name, keysOfPod));
    this.#cluster = cluster;
    this.#scope = scope;
    this.isAbsent = typeof cluster === "string";
  }

  /** The shared watch for these settings, made to keep what they need. */
  static of(node: ConfigNode, settings: PodSettings, services: Services): PodWatch {
    const cluster = findCluster(node, settings.kube_config, services);
    const thisNode = settings.node || settings.host || node.scope.environment.NODE_NAME || undefined;
    const scope = { node: settings.scope === "cluster" ? "" : thisNode, namespace: settings.namespace };
    const name = [
      "pods",
      typeof cluster === "string" ? "-" : cluster.source,
      scope.node ?? "?",
      scope.namespace,
    ].join();
    const watch = sharedWatch(services, name, () => new PodWatch(services, name, cluster, scope));
    const { node: ofNode, namespace: ofNamespace } = settings.add_resource_metadata;
    if (ofNode.enabled) watch.#need("nodes");
    if (ofNamespace.enabled) watch.#need("namespaces");
    if (settings.use_kubeadm) watch.#need("kubeadm");
    for (const wanted of [settings, ofNode, ofNamespace].flatMap((filter) => filter.include_annotations))
      watch.keepAnnotations(`=${wanted}`, (key) => key === wanted);
    return watch;
  }

  keepAnnotations(name: string, test: (key: string) => boolean): void {
    if (this.#annotationTests.has(name)) return;
    this.#annotationTests.set(name, test);
    this.#startOver();
  }

  protected connect(): void {
    const cluster = this.#cluster;
    const { log } = this.services;
    if (typeof cluster === "string") {
      log.warnOnce(`there is no Kubernetes cluster (${cluster}); going on without pods or their metadata`);
      return;
    }
    const api = cluster.connect();
    this.#api = api;
    this.#identity = cluster.identity ?? null;
    this.#pending.add("pods");
    let pods: Reflector<ApiPod> | undefined;
    const follow = async (round: Round): Promise<void> => {
      pods ??= this.#begin(api, this.#scope.node ?? (await this.#findNode(cluster, api, round)));
      await pods.follow(round);
    };
    const onFailure = (error: unknown): void =>
      log.warnThrottled("pods", describeFailure(this.services, "pods", error));
    this.feeds.unshift(new Feed(this.services, "the Kubernetes watch of pods", follow, onFailure));
  }

  protected override disconnect(): void {
    super.disconnect();
    this.#api?.close();
    this.#api = undefined;
  }

  #need(extra: Extra): void {
    if (this.#extras.has(extra)) return;
    this.#extras.add(extra);
    this.#startOver();
  }

  /** An input that was added while we run may need more than was kept. */
  #startOver(): void {
    if (!this.#api) return;
    this.disconnect();
    this.expectList();
    this.connect();
  }

  async #findNode(cluster: Cluster, api: JsonApi, round: Round): Promise<string> {
    const node = await findThisNode(this.services, cluster, api, round);
    round.signal.throwIfAborted();
    if (node) this.services.log.info(`this is the node ${node}`);
    else
      this.services.log.warn("cannot tell which node this is, so all nodes' pods are followed; set node or NODE_NAME");
    return node ?? "";
  }

  #begin(api: JsonApi, node: string): Reflector<ApiPod> {
    const { namespace } = this.#scope;
    if (this.#extras.has("namespaces")) this.#followPlaces(api, "namespaces", namespace);
    if (this.#extras.has("nodes")) this.#followPlaces(api, "nodes", node);
    const collection = { resource: "pods", namespace, query: { fieldSelector: node && `spec.nodeName=${node}` } };
    const take = (object: ApiPod): string => {
      const uid = object.metadata?.uid ?? "";
      this.#put(trimPod(object, this.inventory.entries.get(uid)?.item, this.#wantsAnnotation));
      return uid;
    };
    const pods = new Reflector<ApiPod>(this.services, api, collection, {
      onItem: take,
      onDeleted: (object) => this.inventory.markGone(take(object)),
      onListed: (uids) => {
        this.inventory.markGoneExcept(uids);
        if (this.#pending.has("pods")) {
          this.services.log.info(`following ${uids.size} pods${node && ` on the node ${node}`}`);
          this.#askKubeadm(api);
        }
        this.#settle("pods");
      },
    });
    pods.mayListFromCache = true;
    return pods;
  }

  /** Asked once the server is known to be up, since it is not asked again. */
  #askKubeadm(api: JsonApi): void {
    if (this.#identity || !this.#extras.has("kubeadm")) return;
    this.#pending.add("kubeadm");
    void findKubeadmIdentity(this.services, api).then((identity) => {
      this.#identity = identity;
      this.#refresh(() => true);
      this.#settle("kubeadm");
    });
  }

  #followPlaces(api: JsonApi, resource: "namespaces" | "nodes", onlyName: string): void {
    const places = this.#places[resource];
    const collection = { resource, query: { fieldSelector: onlyName && `metadata.name=${onlyName}` } };
    const reflector = new Reflector<ApiPlace>(this.services, api, collection, {
      onItem: (object) => {
        const name = object.metadata?.name ?? "";
        const place = trimPlace(object, this.#wantsAnnotation);
        if (JSON.stringify(place) === JSON.stringify(places.get(name))) return;
        places.set(name, place);
        this.#refresh((pod) => (resource === "nodes" ? pod.node : pod.namespace) === name);
      },
      onDeleted: ({ metadata }) => places.delete(metadata?.name ?? ""),
      onListed: (uids) => {
        for (const [name, { uid }] of places) if (!uids.has(uid)) places.delete(name);
        this.#settle(resource);
      },
    });
    reflector.mayListFromCache = true;
    this.#pending.add(resource);
    const onFailure = (error: unknown): void => {
      const problem = describeFailure(this.services, resource, error);
      // An outage is reported by the pods' watch. A server that is starting refuses everything for a moment.
      if (isForbidden(error) && this.#pending.has(resource))
        this.services.log.warnOnce(`${problem}; events go without their labels`);
      if (isForbidden(error) || !this.#pending.has("pods")) this.#settle(resource);
    };
    this.feeds.push(
      new Feed(this.services, `the Kubernetes watch of ${resource}`, (round) => reflector.follow(round), onFailure),
    );
  }

  readonly #wantsAnnotation = (key: string): boolean => [...this.#annotationTests.values()].some((test) => test(key));

  #settle(part: Extra | "pods"): void {
    this.#pending.delete(part);
    if (this.#pending.size === 0) this.isListed = true;
  }

  #refresh(isAffected: (pod: Pod) => boolean): void {
    for (const { item, goneMs } of this.inventory.entries.values())
      if (goneMs === undefined && isAffected(item)) this.#put(item);
  }

  /** The surroundings are stored with the pod, since a namespace can go when its pods do. */
  #put(pod: Omit<Pod, "around">): void {
    const known = this.inventory.entries.get(pod.uid)?.item.around;
    const around = {
      namespace: this.#places.namespaces.get(pod.namespace) ?? known?.namespace ?? null,
      node: this.#places.nodes.get(pod.node) ?? known?.node ?? null,
      cluster: this.#identity ?? known?.cluster ?? null,
    };
    this.inventory.put(pod.uid, { ...pod, around });
  }
}
