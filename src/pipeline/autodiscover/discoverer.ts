import { ConfigError } from "../../config/tree.ts";
import { type Cancel, every, sleep } from "../../platform/clock.ts";
import type { Entry } from "../../plugin/inventory.ts";
import type { Processor } from "../../plugin/processor.ts";
import type { Services } from "../../plugin/services.ts";
import { createProcessors } from "../../processors/list.ts";
import { stringifyJson, type Value } from "../../text/json.ts";
import type { InputSet } from "../input-set.ts";
import { hintNode } from "./hints.ts";
import { guardProcessors, metadataProcessor } from "./prelude.ts";
import type { Provider, Target } from "./provider.ts";
import { hintSource, type Plan, type Recipe } from "./recipe.ts";
import { reportingTo } from "./variables.ts";

const TICK_MS = 500;
/** Changes that follow each other within this are handled together. */
const COALESCE_MS = 20;
/** An input takes a few seconds to forget the files that have gone. */
const LINGER_MS = 5000;

/** A container, and what it calls for. */
interface Member {
  target: Target;
  plans: readonly Plan[];
  overSinceMs: number | undefined;
  /** It has ended and been read, and is remembered only so that it is not read again. */
  isRetired: boolean;
  readonly reported: Set<string>;
}

/** An input, and the containers that call for it. */
interface Group {
  targets: readonly Target[];
  revision: number;
  plan: Plan | undefined;
}

/** Keeps one provider's inputs in step with its inventory, by comparing the two again and again. */
export class Discoverer {
  readonly #provider: Provider;
  readonly #recipe: Recipe;
  readonly #name: string;
  readonly #inputs: InputSet;
  readonly #services: Services;
  /** By the id of the inventory's entry, as it was last seen. */
  readonly #seen = new Map<string, { entry: Entry<Value>; members: Map<string, Member> }>();
  readonly #groups = new Map<string, Group>();
  readonly #cancels: Cancel[] = [];
  #sinceMs = 0;
  #work: Promise<void> = Promise.resolve();
  #isRoundDue = false;

  constructor(provider: Provider, recipe: Recipe, name: string, inputs: InputSet, services: Services) {
    this.#provider = provider;
    this.#recipe = recipe;
    this.#name = name;
    this.#inputs = inputs;
    this.#services = services;
  }

  /** Wants the inputs of the containers on disk at once, since a deleted one's rescued lines depend on them. */
  async start(once: boolean): Promise<void> {
    const { store, clock } = this.#services;
    const { watch, settings } = this.#provider;
    const key = `autodiscover/${this.#name}`;
    this.#sinceMs = (store.get(key) as { sinceMs: number } | undefined)?.sinceMs ?? clock.nowMs();
    store.set(key, { version: 1, sinceMs: this.#sinceMs });
    const holds = (id: string): boolean => {
      const seen = this.#seen.get(id);
      if (seen?.entry !== watch.inventory.entries.get(id)) return true;
      return [...(seen?.members.values() ?? [])].some((member) => !member.isRetired);
    };
    const onChange = (): void => void (once || this.#requestRound());
    this.#cancels.push(watch.use({ keepMs: settings.cleanup_timeout, holds, onChange }));
    while (once && !watch.isListed && !watch.isAbsent) await sleep(clock, COALESCE_MS);
    this.#work = this.#work.then(() => this.#round());
    await this.#work;
    if (!once) this.#cancels.push(every(clock, TICK_MS, () => this.#requestRound()));
  }

  stop(): void {
    for (const cancel of this.#cancels) cancel();
  }

  #requestRound(): void {
    if (this.#isRoundDue) return;
    this.#isRoundDue = true;
    this.#work = this.#work.then(async () => {
      await sleep(this.#services.clock, COALESCE_MS);
      this.#isRoundDue = false;
      await this.#round();
    });
  }

  async #round(): Promise<void> {
    const { entries } = this.#provider.watch.inventory;
    const changed = [...entries.values()].filter((entry) => this.#seen.get(entry.id)?.entry !== entry);
    for (const entry of changed) this.#review(entry);
    for (const id of this.#seen.keys()) if (!entries.has(id)) this.#seen.delete(id);
    const members = [...this.#seen.values()].flatMap((seen) => [...seen.members.values()]);
    if (!this.#retire(members) && changed.length === 0) return;

    const calls = members
      .sort((a, b) => Number(a.target.isOver) - Number(b.target.isOver))
      .flatMap((member) => member.plans.map((plan) => ({ member, plan })));
    const callsByName = Map.groupBy(calls, ({ plan }) => plan.name);
    for (const name of [...this.#groups.keys()].filter((known) => !callsByName.has(known))) {
      this.#groups.delete(name);
      await this.#inputs.want(name, []);
    }
    for (const [name, same] of callsByName) {
      const group = this.#groups.get(name) ?? { targets: [], revision: 0, plan: undefined };
      this.#groups.set(name, group);
      const targets = same.map(({ member }) => member.target);
      if (targets.length !== group.targets.length || targets.some((target, at) => target !== group.targets[at])) {
        group.targets = targets;
        group.revision++;
      }
      if (same[0] && same[0].plan !== group.plan) await this.#want(group, same[0].plan, same[0].member);
    }
    // Not awaited: stopping an input can take seconds, and metadata must not wait for that.
    void this.#inputs.reconcile();
  }

  #review(entry: Entry<Value>): void {
    const { clock } = this.#services;
    const members = this.#seen.get(entry.id)?.members ?? new Map<string, Member>();
    this.#seen.set(entry.id, { entry, members });
    const targets = this.#provider.targetsOf(entry, this.#sinceMs);
    for (const [id, member] of members) {
      if (targets.some((target) => target.id === id)) continue;
      if (member.isRetired) members.delete(id);
      else member.overSinceMs ??= clock.monotonicMs();
    }
    for (const target of targets) {
      const known = members.get(target.id);
      const isStillOver = target.isOver && known?.target.starts === target.starts;
      if (isStillOver && known?.isRetired) continue;
      const { plans, problems } = this.#recipe.plan(target);
      const earlierMs = isStillOver ? known?.overSinceMs : undefined;
      const overSinceMs = target.isOver ? (earlierMs ?? clock.monotonicMs()) : undefined;
      const member = { target, plans, overSinceMs, isRetired: false, reported: known?.reported ?? new Set<string>() };
      members.set(target.id, member);
      for (const problem of problems) this.#report(member, `${target.title}: ${problem}`);
    }
  }

  /** Lets go of the containers that have ended and been read. True if there were any. */
  #retire(members: readonly Member[]): boolean {
    const nowMs = this.#services.clock.monotonicMs();
    let hasRetired = false;
    for (const member of members) {
      const overdueMs =
        nowMs - (member.overSinceMs ?? Number.POSITIVE_INFINITY) - this.#provider.settings.cleanup_timeout;
      if (member.isRetired || overdueMs < 0) continue;
      const isDone = ({ name }: Plan): boolean =>
        this.#groups.has(name) &&
        this.#inputs
          .wantedBy(name)
          .every(({ input }) => input.isDrained() && (overdueMs >= LINGER_MS || input.sources().length === 0));
      if (!member.plans.every(isDone)) continue;
      [member.isRetired, member.plans, hasRetired] = [true, [], true];
    }
    return hasRetired;
  }

  async #want(group: Group, plan: Plan, member: Member): Promise<void> {
    group.plan = plan;
    const source = hintSource(member.target);
    // What the operator wrote was reported on at the start.
    const report = (message: string): void => void (message.startsWith(source) && this.#report(member, message));
    for (const hinted of plan.hinted ? [plan.hinted, undefined] : [undefined]) {
      const wished = hinted?.set.processors ?? [];
      const isGuarded = wished.length > 0 || hinted?.set.json !== undefined;
      const create = async (): Promise<Processor[]> => {
        const metadata = metadataProcessor(this.#provider, group);
        const own = await createProcessors(hintNode(wished, source, report), this.#services);
        return [metadata, ...own, ...(isGuarded ? guardProcessors(metadata) : [])];
      };
      try {
        const input = reportingTo((hinted ?? plan).input, report);
        await this.#inputs.want(plan.name, [input], this.#sinceMs, { digest: stringifyJson(wished), create });
        return;
      } catch (error) {
        if (!hinted && !(error instanceof ConfigError)) throw error;
        const outcome = hinted ? "is read without its hints" : "is not read";
        this.#report(member, `${member.target.title} ${outcome}: ${(error as Error).message}`);
      }
    }
  }

  /** Once for each container, however often its pod changes. */
  #report({ reported }: Member, message: string): void {
    if (reported.has(message) || reported.size >= 32) return;
    reported.add(message);
    this.#services.log.warn(message.replace(/\p{Cc}+/gu, " ").slice(0, 1000));
  }
}
