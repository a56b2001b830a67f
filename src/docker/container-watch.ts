import type { ConfigNode } from "../config/node.ts";
import { withDeadline } from "../net/deadline.ts";
import { objectsOf } from "../net/json-api.ts";
import { JsonSplitter } from "../net/json-stream.ts";
import { errorMessage } from "../platform/errors.ts";
import { Feed, type Round } from "../plugin/feed.ts";
import { Inventory, nameKey } from "../plugin/inventory.ts";
import { MetadataWatch, sharedWatch } from "../plugin/metadata-watch.ts";
import type { Services } from "../plugin/services.ts";
import type { Fields } from "../text/json.ts";
import { compact, type Labels, pickLabels } from "../text/labels.ts";
import { type Engine, type EngineSettings, findEngine } from "./engine.ts";

export const SHORT_ID_LENGTH = 12;
const REQUEST_LIMIT_MS = 30_000;
/** The event stream has no heartbeat, so it is ended this often, and what it may have missed is listed. */
const WATCH_MS = 240_000;
const EVENT_FILTER = JSON.stringify({ type: ["container"], event: ["create", "start", "die", "rename", "destroy"] });

/** A stored format. */
export type DockerContainer = {
  id: string;
  name: string;
  image: string;
  labels: Labels;
  ip: string;
  ports: number[];
  createdMs: number;
  isRunning: boolean;
  /** How often it was seen to start, or 1 if it was found running. */
  starts: number;
};

interface Summary {
  readonly Id?: string;
  readonly Names?: readonly string[];
  readonly Image?: string;
  readonly Labels?: unknown;
  readonly State?: string;
  readonly Created?: number;
  readonly Ports?: readonly { PrivatePort?: number }[];
  readonly NetworkSettings?: { Networks?: Record<string, { IPAddress?: string }> };
}

interface EngineEvent {
  readonly Action?: string;
  readonly Actor?: { ID?: string; Attributes?: Labels };
  readonly time?: number;
}

export function containerFields({ id, name, image }: DockerContainer): Fields {
  return compact({ id, name, image: compact({ name: image }) });
}

/** The containers of one Docker engine, running or not. */
export class ContainerWatch extends MetadataWatch<DockerContainer> {
  readonly #engine: Engine;

  private constructor(services: Services, name: string, engine: Engine) {
    const keysOf = (item: DockerContainer): string[] => [
      item.id,
      item.id.slice(0, SHORT_ID_LENGTH),
      nameKey(item.name),
    ];
    super(services, "docker", new Inventory(services, name, keysOf));
    this.#engine = engine;
  }

  static async of(node: ConfigNode, settings: EngineSettings, services: Services): Promise<ContainerWatch> {
    const engine = await findEngine(node, settings, services);
    const name = `containers,${engine.address}`;
    return sharedWatch(services, name, () => new ContainerWatch(services, name, engine));
  }

  protected connect(): void {
    const onFailure = (error: unknown): void => {
      const { log } = this.services;
      const problem = `the Docker engine at ${this.#engine.address}: ${errorMessage(error)}`;
      // One that has answered before, in this run or an earlier one, is having an outage.
      if (this.isListed || this.inventory.entries.size > 0) {
        log.warnThrottled("engine", `cannot follow ${problem}`);
      } else if (!this.isAbsent) {
        this.isAbsent = true;
        log.warn(`cannot reach ${problem}; going on without containers or their metadata until it answers`);
      }
    };
    this.feeds.push(new Feed(this.services, "the Docker watch", (round) => this.#follow(round), onFailure));
  }

  protected override disconnect(): void {
    super.disconnect();
    this.#engine.api.close();
  }

  /** Subscribes before it lists, so that no change falls between the two. */
  async #follow(round: Round): Promise<void> {
    const { clock } = this.services;
    const { api } = this.#engine;
    await withDeadline(clock, WATCH_MS, round.signal, async (signal) => {
      const events = await api.open("/events", { filters: EVENT_FILTER }, signal);
      this.inventory.markGoneExcept(await this.#list(signal));
      [this.isListed, this.isAbsent, round.isIdle] = [true, false, true];
      try {
        for await (const event of objectsOf<EngineEvent>(events)) await this.#onEvent(event, signal);
      } catch (error) {
        if (!signal.aborted) throw error;
      }
    }).finally(() => api.close());
  }

  async #onEvent({ Action, Actor, time = 0 }: EngineEvent, signal: AbortSignal): Promise<void> {
    const id = Actor?.ID;
    if (!id) return;
    if (Action !== "destroy" && (await this.#list(signal, id, Action === "start")).size > 0) return;
    // A container that is removed as it exits can be gone before it is asked for.
    if (Action === "start" && !this.inventory.entries.get(id)?.item.starts) {
      const { name = "", image = "", ...labels } = Actor.Attributes ?? {};
      this.#put({ Id: id, Names: [name], Image: image, Labels: labels, Created: time }, true);
    }
    this.inventory.markGone(id);
  }

  #list(outer: AbortSignal, onlyId?: string, hasStarted = false): Promise<Set<string>> {
    const query = { all: "1", filters: onlyId && JSON.stringify({ id: [onlyId] }) };
    return withDeadline(this.services.clock, REQUEST_LIMIT_MS, outer, async (signal) => {
      const ids = new Set<string>();
      const splitter = new JsonSplitter("[");
      const body = await this.#engine.api.open("/containers/json", query, signal);
      for await (const summary of objectsOf<Summary>(body, splitter)) ids.add(this.#put(summary, hasStarted));
      if (!Array.isArray(splitter.envelope)) throw new Error("the answer is not a list of containers");
      return ids;
    });
  }

  #put(summary: Summary, hasStarted: boolean): string {
    const id = summary.Id ?? "";
    const known = this.inventory.entries.get(id)?.item;
    const isRunning = ["running", "paused", "restarting"].includes(summary.State ?? "");
    const names = (summary.Names ?? []).map((name) => name.replace(/^\//, ""));
    const ports = [...new Set((summary.Ports ?? []).flatMap((port) => port.PrivatePort ?? []))].sort((a, b) => a - b);
    const addresses = Object.values(summary.NetworkSettings?.Networks ?? {}).map((network) => network.IPAddress);
    this.inventory.put(id, {
      id,
      // The others are links from other containers.
      name: names.find((name) => !name.includes("/")) ?? "",
      // The list gives the image's id once its tag has moved on.
      image: known?.image || (summary.Image ?? ""),
      labels: pickLabels(summary.Labels),
      ip: addresses.find(Boolean) ?? known?.ip ?? "",
      ports: ports.length > 0 ? ports : (known?.ports ?? []),
      createdMs: (summary.Created ?? 0) * 1000,
      isRunning,
      starts: (known?.starts ?? 0) + Number(hasStarted) || Number(isRunning),
    });
    return id;
  }
}
