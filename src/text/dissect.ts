/** Splits text at fixed delimiters, by a pattern such as `%{time} %{+time} [%{level->}] %{text}`. */
export interface Dissector {
  /** The keys that a match gives, apart from those that `%{&key}` takes from the text. */
  readonly keys: readonly string[];
  readonly hasIndirectKeys: boolean;
  /** The type named by each `%{key|type}`. Converting is up to the caller. */
  readonly types: ReadonlyMap<string, string>;
  /** Undefined if the text does not match. */
  dissect(text: string): Map<string, string> | undefined;
}

interface Capture {
  readonly index: number;
  /** `+` appends, `?` and `*` hold a name for `&` to use, and an empty key is skipped. */
  readonly prefix: string;
  readonly key: string;
  readonly order: number;
  readonly width: number | undefined;
  readonly isPadded: boolean;
  readonly type: string | undefined;
  readonly before: string;
  /** Undefined if the capture takes the rest. */
  readonly after: string | undefined;
}

const CAPTURE = /^([+?&*]?)(.*?)(?:\/(\d+))?(?:#(\d+))?(->)?(?:\|([a-zA-Z]*))?$/s;

function parseCaptures(pattern: string): Capture[] {
  const pieces = pattern.split(/%\{([^}]*)\}/);
  const captures: Capture[] = [];
  for (let at = 1; at < pieces.length; at += 2) {
    const written = pieces[at] as string;
    if (/^(\+&|&\+)/.test(written)) throw new Error(`%{${written}} cannot both append (+) and be indirect (&)`);
    const [, prefix = "", key = "", order, width, padded, type] = CAPTURE.exec(written) ?? [];
    if (key === "" && /[+&*]/.test(prefix)) throw new Error(`%{${written}} needs a key`);
    const after = pieces[at + 1] as string;
    captures.push({
      index: captures.length,
      prefix,
      key,
      order: Number(order ?? 0),
      width: Number(width ?? 0) || undefined,
      isPadded: padded !== undefined,
      type,
      before: pieces[at - 1] as string,
      after: after === "" && at + 2 === pieces.length ? undefined : after,
    });
  }
  return captures;
}

function cut(captures: readonly Capture[], text: string): string[] | undefined {
  const opening = (captures[0] as Capture).before;
  if (text === "" || !text.startsWith(opening)) return undefined;
  const values: string[] = [];
  let at = opening.length;
  for (const { after, width, isPadded } of captures) {
    let end = after === undefined ? text.length : at + (width ?? 0);
    if (width === undefined && after !== undefined) end = text.indexOf(after, at);
    if (end < 0 || end > text.length || (width !== undefined && end !== at + width)) return undefined;
    values.push(text.slice(at, end));
    at = end + (after?.length ?? 0);
    if (isPadded && after) while (text.startsWith(after, at)) at += after.length;
  }
  return values;
}

/** `trim` is applied to each piece before pieces are joined. Throws an Error that says what is wrong with the pattern. */
export function compileDissector(pattern: string, trim?: (value: string) => string): Dissector {
  const captures = parseCaptures(pattern);
  if (captures.length === 0) throw new Error("expected at least one %{key}");
  const named = captures.filter(({ key }) => key !== "").sort((a, b) => a.order - b.order);
  const saved = named.filter(({ prefix }) => prefix === "" || prefix === "+");
  const indirect = named
    .filter(({ prefix }) => prefix === "&")
    .map(({ key, index }) => {
      const source = named.find((other) => other.key === key && other.prefix !== "&");
      if (!source) throw new Error(`%{&${key}} needs a %{*${key}} or %{?${key}} to take its name from`);
      return { nameIndex: source.index, index };
    });
  return {
    keys: [...new Set(saved.map(({ key }) => key))],
    hasIndirectKeys: indirect.length > 0,
    types: new Map(saved.flatMap(({ key, type }) => (type === undefined ? [] : [[key, type]]))),
    dissect(text) {
      let values = cut(captures, text);
      if (!values) return undefined;
      if (trim) values = values.map(trim);
      const result = new Map<string, string>();
      for (const { prefix, key, index, before } of saved) {
        const earlier = prefix === "+" ? result.get(key) : undefined;
        const value = values[index] as string;
        result.set(key, earlier === undefined ? value : earlier + (before || " ") + value);
      }
      for (const { nameIndex, index } of indirect) result.set(values[nameIndex] as string, values[index] as string);
      return result;
    },
  };
}
