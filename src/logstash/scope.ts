import { resolve } from "node:path";
import type { ConfigNode } from "../config/node.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { readWhole } from "../platform/disk.ts";
import { type Access, Failure } from "../plugin/processor.ts";
import type { Services } from "../plugin/services.ts";
import { compileJodaFormat } from "../text/joda-format.ts";
import { stringifyJson, type Value } from "../text/json.ts";
import { addTags, parseReference, TAGS } from "./references.ts";
import { RubyRegex } from "./regex/ruby-regex.ts";
import { TimeLimit } from "./regex/time-limit.ts";
import { isNil } from "./ruby-values.ts";

/** One thread serves every file, so this is far below Logstash's 30 s. */
export const DEFAULT_MATCH_LIMIT_MS = 1000;
const MAX_CACHED = 1024;
const MAX_CACHED_LENGTH = 1024;
const TIMESTAMP = FieldPath.exact(["@timestamp"]);

export type FromEvent<T> = (event: Event) => T;

/** What all filters of one pipeline share. */
export interface Surroundings {
  readonly services: Services;
  /** Relative paths start here. */
  readonly folder: string;
  readonly usesEcs: boolean;
  /** In YAML, `a.b` is a nested field, as for every other processor. */
  readonly nestsDots: boolean;
  /** How often each key of the stream's memory has been asked for. */
  readonly memoryKeys: Map<string, number>;
}

/** For a part that stands alone: it reads no files, and remembers nothing. */
export function plainSurroundings(services: Services): Surroundings {
  return { services, folder: services.paths.config, usesEcs: false, nestsDots: false, memoryKeys: new Map() };
}

/** A copy to keep: a slice would hold on to all the text that it was cut from. */
export const detached = (text: string): string => Buffer.from(text, "utf16le").toString("utf16le");

/** Remembers the results for a bounded number of texts. */
export function cached<T>(compute: (text: string) => T, maxCount = MAX_CACHED): (text: string) => T {
  const results = new Map<string, T>();
  return (text) => {
    if (results.has(text)) return results.get(text) as T;
    if (results.size >= maxCount) results.delete(results.keys().next().value as string);
    if (text.length > MAX_CACHED_LENGTH) return compute(text);
    const key = detached(text);
    const result = compute(key);
    results.set(key, result);
    return result;
  };
}

function interpolated(value: Value): string {
  if (Array.isArray(value)) return value.map((item) => (item === null ? "" : interpolated(item))).join(",");
  return typeof value === "object" ? stringifyJson(value) : String(value);
}

/** Compiles the fields, templates and patterns of one filter or condition, and so learns what it touches. */
export class Scope {
  readonly surroundings: Surroundings;
  usesEcs: boolean;
  /** The user's name for the filter. */
  id: string | undefined;
  /** For the patterns compiled from now on. It is restarted for each event. */
  timeLimit: TimeLimit;
  readonly #settings: ConfigNode;
  readonly #reads: FieldPath[] = [];
  readonly #writes: FieldPath[] = [];
  #touchesAll = false;
  #isVolatile = false;

  constructor(surroundings: Surroundings, settings: ConfigNode) {
    this.#settings = settings;
    this.surroundings = surroundings;
    this.usesEcs = surroundings.usesEcs;
    this.timeLimit = this.limitTo(DEFAULT_MATCH_LIMIT_MS);
  }

  get access(): Access {
    const [reads, writes] = this.#touchesAll ? (["all", "all"] as const) : [this.#reads, this.#writes];
    return { reads, writes, volatile: this.#isVolatile };
  }

  /** The fields are known only once the event is. */
  touchAll(): void {
    this.#touchesAll = true;
  }

  /** The result depends on more than the event's fields, or may be several events. */
  markVolatile(): void {
    this.#isVolatile = true;
  }

  /**
   * A name for what this filter keeps about `subject` in the stream's memory, or salts ids with. It is stored, so it
   * rests on nothing that an edit elsewhere in the pipeline changes: the filter's id, else its rank among its like.
   */
  memoryKey(subject: string): string {
    this.markVolatile();
    if (this.id !== undefined) return `logstash/v1/${subject}/id=${this.id}`;
    const rank = this.surroundings.memoryKeys.get(subject) ?? 0;
    this.surroundings.memoryKeys.set(subject, rank + 1);
    return `logstash/v1/${subject}/${rank}`;
  }

  notice(problem: string): void {
    this.#settings.notice(problem);
  }

  limitTo(limitMs: number): TimeLimit {
    this.timeLimit = new TimeLimit(limitMs, () => this.surroundings.services.clock.monotonicMs());
    return this.timeLimit;
  }

  path(reference: string): FieldPath {
    const isDotted = this.surroundings.nestsDots && !reference.includes("[");
    return isDotted ? FieldPath.dotted(reference) : parseReference(reference);
  }

  reads(reference: string | FieldPath): FieldPath {
    const path = typeof reference === "string" ? this.path(reference) : reference;
    this.#reads.push(path);
    return path;
  }

  writes(reference: string | FieldPath): FieldPath {
    const path = typeof reference === "string" ? this.path(reference) : reference;
    this.#writes.push(path);
    return path;
  }

  edits(reference: string | FieldPath): FieldPath {
    return this.reads(this.writes(reference));
  }

  /** Where a filter puts its results. Without a reference that is the root, where they may have any name. */
  target(reference: string | undefined): FieldPath | undefined {
    if (!reference) this.touchAll();
    return reference ? this.edits(reference) : undefined;
  }

  /** Text with `%{field}`, `%{+JODA}`, `%{+%s}` and `%{{JAVA}}` filled in. A missing field stays as written. */
  template(text: string): FromEvent<string> {
    const parts = text
      .split(/(%\{\{[^}]+\}\}|%\{[^}]+\})/)
      .flatMap((piece, index) => (index % 2 ? [this.#placeholder(piece)] : piece ? [() => piece] : []));
    if (parts.length === 1) return parts[0] as FromEvent<string>;
    return (event) => {
      let result = "";
      for (const part of parts) result += part(event);
      return result;
    };
  }

  /** `compile` runs at once if the text is fixed, and else for each text that events give. */
  derived<T>(text: string, compile: (text: string) => T): FromEvent<T> {
    if (!/%\{[^}]+\}/.test(text)) {
      const fixed = compile(text);
      return () => fixed;
    }
    const [template, compileOnce] = [this.template(text), cached(compile)];
    return (event) => compileOnce(template(event));
  }

  /** A field to change, whose name may hold `%{...}`. */
  namedField(reference: string, isRead = true): FromEvent<FieldPath> {
    if (reference.includes("%{")) this.touchAll();
    else if (isRead) this.edits(reference);
    else this.writes(reference);
    return this.derived(reference, (text) => this.path(text));
  }

  regex(source: string, flags = ""): RubyRegex {
    return new RubyRegex(source, this.timeLimit, flags);
  }

  /** Gives a function that tags an event as failed. */
  failure(tags: readonly string[]): (event: Event, reason: string) => Failure {
    if (tags.length > 0) this.edits(TAGS);
    return (event, reason) => {
      addTags(event, tags);
      return new Failure(reason);
    };
  }

  locate(path: string): string {
    return resolve(this.surroundings.folder, path);
  }

  readFile(path: string): Buffer {
    const bytes = readWhole(this.surroundings.services.disk, this.locate(path));
    if (!bytes) throw new Error(`the file ${this.locate(path)} does not exist`);
    return bytes;
  }

  #placeholder(written: string): FromEvent<string> {
    const inside = written.slice(2, -1);
    if (inside === "{TIME_NOW}") {
      this.markVolatile();
      return () => new Date(this.surroundings.services.clock.nowMs()).toISOString();
    }
    if (inside.startsWith("+") || inside.startsWith("{")) {
      this.reads(TIMESTAMP);
      if (inside === "+%s") return (event) => String(Math.floor(event.timestampMs / 1000));
      // Java's `u` is Joda's `y`, and its `Y` is Joda's `x`. Quoted text is left alone.
      const toJoda = (part: string): string => ({ u: "y", Y: "x" })[part] ?? part;
      const pattern = inside[0] === "+" ? inside.slice(1) : inside.slice(1, -1).replace(/'[^']*'|[uY]/g, toJoda);
      const format = compileJodaFormat(pattern);
      return (event) => format(event.timestampMs);
    }
    const path = this.reads(inside);
    return (event) => {
      const value = event.get(path);
      return isNil(value) ? written : interpolated(value);
    };
  }
}
