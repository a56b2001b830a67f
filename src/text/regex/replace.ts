export interface Match {
  readonly start: number;
  /** The whole match, then each group. */
  readonly groups: readonly (string | null | undefined)[];
}

/** Text, and the numbers of groups. */
export type Template = readonly (string | number)[];

const REFERENCE = /(\$\$|\$[\p{L}\p{Nd}_]+|\$\{[\p{L}\p{Nd}_]+\})/u;

/** As in Go, a name runs as far as it can (`$1x` is the group "1x"), and an unknown group is empty. */
export function parseTemplate(replacement: string, groupNumbers: ReadonlyMap<string, number>): Template {
  return replacement.split(REFERENCE).map((part, index) => {
    if (index % 2 === 0) return part;
    if (part === "$$") return "$";
    const name = part.replace(/[${}]/g, "");
    return /^(0|[1-9]\d*)$/.test(name) ? Number(name) : (groupNumbers.get(name) ?? "");
  });
}

/** As in Go, an empty match right after another match is not replaced. */
export function replaceMatches(text: string, template: Template, find: (from: number) => Match | undefined): string {
  let result = "";
  let copiedUpTo = 0;
  for (let from = 0; from <= text.length; ) {
    const match = find(from);
    if (!match) break;
    const end = match.start + (match.groups[0] as string).length;
    result += text.slice(copiedUpTo, match.start);
    if (end > copiedUpTo || match.start === 0) {
      for (const part of template) result += typeof part === "string" ? part : (match.groups[part] ?? "");
    }
    copiedUpTo = end;
    from = Math.max(end, from + ((text.codePointAt(from) ?? 0) > 0xffff ? 2 : 1));
  }
  return result + text.slice(copiedUpTo);
}
