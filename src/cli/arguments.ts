import type { translatePipeline } from "../logstash/translate/pipeline.ts";
import { UserError } from "../platform/errors.ts";
import { didYouMean } from "../text/suggest.ts";

const VALUE_FLAGS = [
  "c",
  "E",
  "f",
  "pipeline.ecs_compatibility",
  "d",
  "path.home",
  "path.config",
  "path.data",
  "path.logs",
  "environment",
  "input",
  "httpprof",
  "modules",
  "M",
] as const;
const SWITCHES = [
  "e",
  "v",
  "once",
  "strict.perms",
  "config.support_escapes",
  "help",
  "version",
  "explain",
  "json",
  "watch",
] as const;
const ALIASES: Readonly<Record<string, string>> = { h: "help", config: "c", V: "version" };

export type ValueFlag = (typeof VALUE_FLAGS)[number];
export type Switch = (typeof SWITCHES)[number];

export class UsageError extends UserError {}

/** A command line in Filebeat's style, where one dash is as good as two and flags may stand anywhere. */
export class Arguments {
  readonly words: string[] = [];
  /** With `-f`, what turns the pipeline into settings. It is loaded only then. */
  translate: typeof translatePipeline | undefined;
  readonly #values = new Map<string, string[]>();
  readonly #switches = new Map<string, boolean>();

  constructor(argv: readonly string[]) {
    const rest = [...argv];
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      const parts = /^--?([^-=][^=]*)(?:=(.*))?$/s.exec(word);
      if (word === "--") this.words.push(...rest.splice(0));
      else if (!parts) this.words.push(word);
      else this.#readFlag(word, parts[1] as string, parts[2], rest);
    }
  }

  all(flag: ValueFlag): string[] {
    return this.#values.get(flag) ?? [];
  }

  last(flag: ValueFlag): string | undefined {
    return this.all(flag).at(-1);
  }

  isOn(name: Switch, byDefault = false): boolean {
    return this.#switches.get(name) ?? byDefault;
  }

  #readFlag(word: string, written: string, attached: string | undefined, rest: string[]): void {
    const name = Object.hasOwn(ALIASES, written) ? (ALIASES[written] as string) : written;
    if ((SWITCHES as readonly string[]).includes(name)) {
      if (attached !== undefined && !/^(t|true|1|f|false|0)$/i.test(attached))
        throw new UsageError(`${word}: expected true or false`);
      this.#switches.set(name, attached === undefined || /^[t1]/i.test(attached));
    } else if ((VALUE_FLAGS as readonly string[]).includes(name)) {
      const value = attached ?? rest.shift();
      if (value === undefined) throw new UsageError(`${word} needs a value`);
      this.#values.set(name, [...this.all(name as ValueFlag), value]);
    } else {
      const known = [...VALUE_FLAGS, ...SWITCHES].filter((flag) => flag.length > 1).map((flag) => `--${flag}`);
      throw new UsageError(`unknown flag ${word.split("=")[0]}${didYouMean(`--${name}`, known)}`);
    }
  }
}
