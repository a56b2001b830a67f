import { type Fields, getKey, isFields, stringifyJson, type Value } from "../text/json.ts";

/** Conditions can multiply a source's variants, so only this many are remembered. */
const MAX_REMEMBERED = 512;

/** The members of a map as JSON, each after a comma, without the braces. */
export function jsonMembers(fields: Fields): string {
  const json = stringifyJson(fields);
  return json.length === 2 ? "" : `,${json.slice(1, -1)}`;
}

/**
 * The fields that many events of one source share. They never change: a change gives other
 * Constants, and is remembered, so both the work and its JSON are done once per source.
 */
export class Constants {
  /** Shared by many events. Nothing may write to it. */
  readonly fields: Fields;
  readonly #family: { remembered: number };
  #derived: Map<unknown, unknown> | undefined;
  #bodyJson: string | undefined;
  #logJson: string | undefined;
  #metadataJson: string | undefined;

  constructor(fields: Fields, family: { remembered: number } = { remembered: 0 }) {
    this.fields = fields;
    this.#family = family;
  }

  /** Other constants of the same source. */
  variant(fields: Fields): Constants {
    return new Constants(fields, this.#family);
  }

  /** What was remembered under `cause`, which is any object that stands for a computation on these fields. */
  recall<T>(cause: object | string): T | undefined {
    return this.#derived?.get(cause) as T | undefined;
  }

  remember<T>(cause: object | string, result: T): T {
    if (this.#family.remembered < MAX_REMEMBERED) {
      this.#family.remembered++;
      this.#derived ??= new Map();
      this.#derived.set(cause, result);
    }
    return result;
  }

  without(key: string): Constants {
    const known = this.recall<Constants>(key);
    if (known) return known;
    const fields = { ...this.fields };
    delete fields[key];
    return this.remember(key, this.variant(fields));
  }

  /** Every member but `@metadata` and `log`, in the form of `jsonMembers`. */
  get bodyJson(): string {
    if (this.#bodyJson === undefined) {
      const { "@metadata": _metadata, log: _log, ...body } = this.fields;
      this.#bodyJson = jsonMembers(body);
    }
    return this.#bodyJson;
  }

  get logJson(): string {
    this.#logJson ??= membersOf(getKey(this.fields, "log"));
    return this.#logJson;
  }

  get metadataJson(): string {
    this.#metadataJson ??= membersOf(getKey(this.fields, "@metadata"));
    return this.#metadataJson;
  }
}

function membersOf(value: Value | undefined): string {
  return isFields(value) ? jsonMembers(value) : "";
}
