import { describeFailure, type Verdict } from "../../probes/vitals.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { findForwarder } from "./ask.ts";
import { print } from "./print.ts";

/** Counted from the start of this process, to stay within the 5 s that probes are usually given. */
const ANSWER_BY_MS = 4000;
const MIN_WAIT_MS = 500;

export async function probe(args: Arguments, words: readonly string[]): Promise<number> {
  const [kind] = words;
  if (words.length !== 1 || (kind !== "live" && kind !== "ready"))
    throw new UsageError("expected probe live or probe ready");
  const ask = findForwarder(args);
  const verdict = await ask<Verdict>(`/${kind}z`, Math.max(MIN_WAIT_MS, ANSWER_BY_MS - performance.now()));
  if (args.isOn("json")) print(JSON.stringify(verdict));
  else
    print(verdict.ok ? kind : verdict.failures.map((failure) => `not ${kind}: ${describeFailure(failure)}`).join("\n"));
  return verdict.ok ? 0 : 1;
}
