import type { HttpResponse } from "../../net/http-client.ts";
import { type Fields, isFields, type Value } from "../../text/json.ts";
import { describeResponse } from "../http-delivery.ts";

export interface ItemFailure {
  readonly index: number;
  readonly status: number;
  readonly reason: string;
}

/** Items that are in neither list were delivered. */
export interface BulkOutcome {
  readonly retry: ItemFailure[];
  readonly refused: ItemFailure[];
}

const NO_ERRORS = /^\{(?:"\w+":\d+,)*"errors":false[,}]/;
const MAX_REASON_CHARACTERS = 2000;

export function parseObject(body: Buffer): Fields | undefined {
  try {
    const value: unknown = JSON.parse(body.toString());
    return isFields(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The server's error and its causes, on one line. */
function describeError(error: Value | undefined): string {
  const causes: string[] = typeof error === "string" ? [error] : [];
  for (let cause = error; isFields(cause); cause = cause.caused_by) {
    causes.push([cause.type, cause.reason].filter((part) => typeof part === "string").join(": "));
  }
  return causes.join("; caused by ").slice(0, MAX_REASON_CHARACTERS);
}

export function describeFailure(response: HttpResponse): string {
  return describeResponse(response, describeError(parseObject(response.body)?.error) || undefined);
}

/** Sorts the items of an answer with status 200. Throws if it does not account for each of the `count` sent. */
export function readBulkResponse({ body, isCut }: HttpResponse, count: number): BulkOutcome {
  const outcome: BulkOutcome = { retry: [], refused: [] };
  if (NO_ERRORS.test(body.toString("latin1", 0, 128))) return outcome;
  if (isCut) throw new Error(`the bulk response is longer than ${body.length} bytes; lower bulk_max_size`);
  const { errors, items } = parseObject(body) ?? {};
  if (errors === false) return outcome;
  if (!Array.isArray(items)) throw new Error("the answer is not a bulk response; is this Elasticsearch's address?");
  if (items.length !== count) throw new Error(`the bulk response has ${items.length} items for ${count} events`);
  for (const [index, item] of items.entries()) {
    const [operation, result] = (isFields(item) && Object.entries(item)[0]) || [];
    if (!isFields(result) || typeof result.status !== "number") throw new Error("a bulk response item has no status");
    const { status, error } = result;
    // 409 says that the id is there already: this was a replay.
    if (status < 300 || status === 409 || (operation === "delete" && status === 404 && !error)) continue;
    const failure = { index, status, reason: describeError(error) };
    (status === 429 || status >= 500 ? outcome.retry : outcome.refused).push(failure);
  }
  return outcome;
}

export function describeItemFailure({ status, reason }: ItemFailure): string {
  return reason === "" ? `status ${status}` : `status ${status}: ${reason}`;
}
