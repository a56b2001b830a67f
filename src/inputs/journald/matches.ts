import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { section } from "../../config/schemas.ts";
import { journalNameOf } from "./fields.ts";

const MAX_TERMS = 1000;
const COREDUMP_MESSAGE_ID = "fc2e22bc6ee647b6b90729ab34a250b1";

/** Each field must have one of its values. */
type Term = ReadonlyMap<string, readonly string[]>;

/** An entry passes if any term holds. That is the one shape of filter that `journalctl` takes. */
export type Filter = readonly Term[];

export const EVERYTHING: Filter = [new Map()];

export function oneOf(field: string, values: readonly string[]): Filter {
  return values.length === 0 ? EVERYTHING : [new Map([[field, values]])];
}

/** `journalctl` would read a field that is named twice as either value, so the values are narrowed down here. */
export function both(left: Filter, right: Filter): Filter {
  const terms = left.flatMap((first) =>
    right.map((second) => {
      const term = new Map(first);
      for (const [field, values] of second)
        term.set(field, first.get(field)?.filter((value) => values.includes(value)) ?? values);
      return term;
    }),
  );
  return terms.filter((term) => [...term.values()].every((values) => values.length > 0));
}

/** What `journalctl --unit` selects, for when that has to be one choice among others. */
export function aboutUnits(units: readonly string[]): Filter {
  const names = units.map((unit) => (unit.includes(".") ? unit : `${unit}.service`));
  const byRoot = oneOf("_UID", ["0"]);
  return [
    ...oneOf("_SYSTEMD_UNIT", names),
    ...both(oneOf("UNIT", names), oneOf("_PID", ["1"])),
    ...both(oneOf("OBJECT_SYSTEMD_UNIT", names), byRoot),
    ...both(both(oneOf("COREDUMP_UNIT", names), oneOf("MESSAGE_ID", [COREDUMP_MESSAGE_ID])), byRoot),
  ];
}

function readMatch(node: ConfigNode): [field: string, value: string] | "+" {
  const text = node.parse(z.string());
  if (text.trim() === "+") return "+";
  const [, name = "", value = ""] = /^\s*([^=]*?)\s*=([^\0]*)$/.exec(text) ?? node.fail("expected FIELD=value, or +");
  return [journalNameOf(name) ?? node.fail(`"${name}" is no journal field; those are written in capitals`), value];
}

/** As on `journalctl`'s command line. */
function readMatchList(list: ConfigNode | undefined): Filter {
  const terms = [new Map<string, string[]>()];
  for (const match of list?.items().map(readMatch) ?? []) {
    const term = terms.at(-1) as Map<string, string[]>;
    if (match === "+") terms.push(new Map());
    else term.set(match[0], [...(term.get(match[0]) ?? []), match[1]]);
  }
  const written = terms.filter((term) => term.size > 0);
  return written.length > 0 ? written : EVERYTHING;
}

const groupSchema = z.object({ match: section.optional(), and: section.optional(), or: section.optional() });

/** Reads `include_matches`. In its oldest form, a plain list, any one match is enough. */
export function readFilter(node: ConfigNode | undefined): Filter {
  if (!node || node.isEmpty) return EVERYTHING;
  if (node.tree.kind !== "map") {
    const matches = node.items().map(readMatch);
    const terms = matches.flatMap((match) => (match === "+" ? [] : oneOf(match[0], [match[1]])));
    return terms.length > 0 ? terms : EVERYTHING;
  }
  const { match, and, or } = node.parse(groupSchema);
  const choices = or?.items().flatMap(readFilter) ?? [];
  const parts = [...(and?.items().map(readFilter) ?? []), choices.length > 0 ? choices : EVERYTHING];
  return parts.reduce((filter, part) => {
    if (filter.length * part.length > MAX_TERMS) node.fail(`expands to more than ${MAX_TERMS} alternatives`);
    return both(filter, part);
  }, readMatchList(match));
}

export function matchArguments(filter: Filter): string[] {
  if (filter.some((term) => term.size === 0)) return [];
  const terms = filter.map((term) =>
    [...term].flatMap(([field, values]) => values.map((value) => `${field}=${value}`)),
  );
  return terms.flatMap((term, index) => (index === 0 ? term : ["+", ...term]));
}
