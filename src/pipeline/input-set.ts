import type { ConfigNode } from "../config/node.ts";
import { ConfigError, type Tree } from "../config/tree.ts";
import { commonInputShape, type Input } from "../plugin/input.ts";
import type { Processor } from "../plugin/processor.ts";
import { checksumBytes, viewOf } from "../text/checksum.ts";
import { stringifyJson, type Value } from "../text/json.ts";
import { readCommonSettings } from "./assembly.ts";

/** How long an input that is no longer wanted waits for its acknowledgements. What misses that is sent again. */
const REPLACE_GRACE_MS = 5000;

/** Processors that run before an input's own, and are no part of its settings. */
export interface Prelude {
  /** Differs whenever they do. */
  readonly digest: string;
  /** Called once for each output. */
  create(): Promise<Processor[]>;
}

export interface BuildRequest {
  readonly node: ConfigNode;
  readonly key: string;
  readonly wantedSinceMs: number | undefined;
  readonly prelude: Prelude | undefined;
}

export interface WantedInput {
  readonly key: string;
  /** Differs whenever the settings do. */
  readonly digest: string;
  readonly owner: string;
  readonly input: Input;
}

export function digestOf(value: Value): string {
  const bytes = Buffer.from(stringifyJson(value));
  return [1, 2]
    .map((seed) => (checksumBytes(viewOf(bytes), 0, bytes.length, seed) >>> 0).toString(16).padStart(8, "0"))
    .join("");
}

function writtenValue(tree: Tree): Value {
  if (tree.kind === "scalar") return tree.value;
  return tree.kind === "list"
    ? tree.items.map(writtenValue)
    : [...tree.entries].map(([key, item]) => [key, writtenValue(item)]);
}

/** A setting that nothing reads may name a variable that is not set. */
function settingsOf(node: ConfigNode): Value {
  try {
    return node.toValue();
  } catch (error) {
    if (error instanceof ConfigError) return writtenValue(node.raw);
    throw error;
  }
}

/** Says what an input reads, not how, so that its positions outlive most edits. This is part of the stored format. */
function automaticKey(node: ConfigNode, kind: string): string {
  const names = ["paths", "containers", "stream", "host", "queue_url"];
  const family = ["log", "filestream", "container", "docker"].includes(kind) ? "file" : kind;
  const filters = ["port", "units", "syslog_identifiers", "transports", "facilities", "include_matches"];
  const given = filters.flatMap((name) => (node.child(name) ? [name, node.child(name)?.toValue() ?? null] : []));
  return `auto:${digestOf([family, ...names.map((name) => node.child(name)?.toValue() ?? null), ...given])}`;
}

/** The inputs that are wanted and those that run. It starts and stops inputs until the two agree. */
export class InputSet {
  readonly running: Map<string, WantedInput> = new Map();
  readonly #build: (request: BuildRequest) => Promise<Input>;
  readonly #wanted = new Map<string, readonly WantedInput[]>();
  readonly #started = new WeakSet<WantedInput>();
  #isActive = false;
  #work: Promise<void> = Promise.resolve();
  #pendingRounds = 0;

  constructor(build: (request: BuildRequest) => Promise<Input>) {
    this.#build = build;
  }

  get wanted(): WantedInput[] {
    return [...this.#wanted.values()].flat();
  }

  /** Those that should be running by now. */
  get unstarted(): WantedInput[] {
    return this.#isActive
      ? this.wanted.filter((wanted) => !this.#started.has(wanted) || this.running.get(wanted.key) !== wanted)
      : [];
  }

  get isDrained(): boolean {
    return this.#pendingRounds === 0 && [...this.running.values()].every(({ input }) => input.isDrained());
  }

  wantedBy(owner: string): readonly WantedInput[] {
    return this.#wanted.get(owner) ?? [];
  }

  keys(): Set<string> {
    return new Set([...this.wanted.map(({ key }) => key), ...this.running.keys()]);
  }

  /** Replaces what `owner` wants. If any of it is invalid, this throws a ConfigError and changes nothing. */
  async want(owner: string, nodes: readonly ConfigNode[], wantedSinceMs?: number, prelude?: Prelude): Promise<void> {
    const taken = new Set(this.wanted.filter((other) => other.owner !== owner).map(({ key }) => key));
    const inputs: WantedInput[] = [];
    const problems: string[] = [];
    for (const node of nodes) {
      try {
        const key = this.#chooseKey(node, taken);
        if (key === undefined) continue;
        const digest = digestOf([settingsOf(node), prelude?.digest ?? null]);
        const same = this.#wanted.get(owner)?.find((other) => other.key === key && other.digest === digest);
        inputs.push(same ?? { key, digest, owner, input: await this.#build({ node, key, wantedSinceMs, prelude }) });
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        problems.push(error.message);
      }
    }
    if (problems.length > 0) throw new ConfigError(problems.join("\n"));
    if (inputs.length > 0) this.#wanted.set(owner, inputs);
    else this.#wanted.delete(owner);
  }

  start(): Promise<void> {
    this.#isActive = true;
    return this.reconcile();
  }

  /** Call once a round of `want` is complete, so that files which move between owners are never without an input. */
  reconcile(): Promise<void> {
    this.#pendingRounds++;
    this.#work = this.#work.then(async () => {
      if (this.#isActive) await this.#stopUnwanted(this.wanted, REPLACE_GRACE_MS);
      for (const wanted of this.wanted) {
        if (!this.#isActive || this.running.has(wanted.key)) continue;
        this.running.set(wanted.key, wanted);
        await wanted.input.start();
        this.#started.add(wanted);
      }
      this.#pendingRounds--;
    });
    return this.#work;
  }

  async stop(graceMs: number): Promise<void> {
    this.#isActive = false;
    await this.#stopUnwanted([], graceMs);
  }

  async #stopUnwanted(wanted: readonly WantedInput[], graceMs: number): Promise<void> {
    const unwanted = [...this.running.values()].filter((input) => !wanted.includes(input));
    await Promise.all(unwanted.map(({ input }) => input.stop(graceMs)));
    for (const { key } of unwanted) this.running.delete(key);
  }

  /** Undefined if the input is disabled. */
  #chooseKey(node: ConfigNode, taken: Set<string>): string | undefined {
    if (isDisabled(node)) return undefined;
    const { id, kind } = readCommonSettings(node);
    const isRepeat = id !== undefined && taken.has(`id:${id}`);
    if (isRepeat) node.child("id")?.warn("another input has this id; this one's positions are kept under its paths");
    const base = id && !isRepeat ? `id:${id}` : automaticKey(node, kind);
    let key = base;
    for (let count = 2; taken.has(key); count++) key = `${base}#${count}`;
    taken.add(key);
    return key;
  }
}

export function isDisabled(node: ConfigNode): boolean {
  return node.child("enabled")?.parse(commonInputShape.enabled) === false;
}
