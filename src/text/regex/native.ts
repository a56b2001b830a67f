import { safeTextLength } from "./backtracking.ts";
import type { Syntax } from "./syntax.ts";

/** A pattern for the runtime's own engine, to be used only on texts up to `maxTextLength`. */
export interface NativePattern {
  readonly regExp: RegExp;
  readonly maxTextLength: number;
}

export const NO_NATIVE_PATTERN: NativePattern = { regExp: /(?!)/, maxTextLength: -1 };

const escaped = (codePoint: number): string => `\\u{${codePoint.toString(16)}}`;

function nativeSource(node: Syntax): string {
  switch (node.kind) {
    case "set": {
      const [first] = node.set;
      if (first && node.set.length === 1 && first[0] === first[1]) return escaped(first[0]);
      return `[${node.set.map(([low, high]) => `${escaped(low)}-${escaped(high)}`).join("")}]`;
    }
    case "assert":
      return node.native;
    case "capture":
      return `(${nativeSource(node.body)})`;
    case "sequence":
      return node.items.map(nativeSource).join("");
    case "choice":
      return `(?:${node.items.map(nativeSource).join("|")})`;
    case "repeat": {
      const body = node.body.kind === "set" ? nativeSource(node.body) : `(?:${nativeSource(node.body)})`;
      return `${body}{${node.min},${node.max === Infinity ? "" : node.max}}${node.isLazy ? "?" : ""}`;
    }
  }
}

function withoutCaptures(node: Syntax): Syntax {
  if (node.kind === "capture") return withoutCaptures(node.body);
  if (node.kind === "repeat") return { ...node, body: withoutCaptures(node.body) };
  return "items" in node ? { ...node, items: node.items.map(withoutCaptures) } : node;
}

const NOTHING: Syntax = { kind: "sequence", items: [] };

/** Whether there is a match does not depend on the optional turns of a loop at either end: `.*a+` is found where `a` is. */
function trimmed(node: Syntax, edge: 0 | -1): Syntax {
  if (node.kind === "repeat") return node.min === 0 ? NOTHING : { ...node, max: node.min };
  if (node.kind === "choice") return { ...node, items: node.items.map((item) => trimmed(item, edge)) };
  if (node.kind !== "sequence") return node;
  const outermost = node.items.at(edge);
  if (!outermost) return NOTHING;
  const shorter = trimmed(outermost, edge);
  if (shorter === NOTHING) return trimmed({ ...node, items: node.items.toSpliced(edge, 1) }, edge);
  return { ...node, items: node.items.with(edge, shorter) };
}

function compileNative(root: Syntax, flags: string): NativePattern {
  const maxTextLength = safeTextLength(root);
  if (maxTextLength < 0) return NO_NATIVE_PATTERN;
  // Engines see that `^a|^b` is anchored only when no group surrounds it.
  const source = (root.kind === "choice" ? root.items : [root]).map(nativeSource).join("|");
  return { regExp: new RegExp(source, flags), maxTextLength };
}

/** Tells only whether there is a match. */
export function nativeTester(root: Syntax): NativePattern {
  return compileNative(trimmed(trimmed(withoutCaptures(root), 0), -1), "u");
}

/** Finds the next match from `lastIndex`, with its groups. */
export function nativeFinder(root: Syntax): NativePattern {
  return compileNative(root, "gu");
}
