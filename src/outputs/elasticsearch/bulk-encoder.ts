import type { Constants } from "../../event/constants.ts";
import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { type Encoder, Refusal } from "../../plugin/output.ts";
import type { Selector } from "../../rules/selector.ts";
import { type Fields, isFields, type Value } from "../../text/json.ts";

export interface Routing {
  readonly index: Selector | undefined;
  /** For an event that `index` gives no name. Without it, such an event is refused. */
  readonly fallbackIndex: string | undefined;
  readonly pipeline: Selector | undefined;
  /** Whether an event without an id of the user's gets ours. */
  readonly usesEventIds: boolean;
}

/** An action line but for the id. */
interface Action {
  /** Without the closing braces. */
  readonly opening: string;
  readonly hasOwnId: boolean;
  readonly isDelete: boolean;
}

const METADATA = FieldPath.exact(["@metadata"]);
/** A longer id would make the server refuse the whole request, and for ever. */
const MAX_ID_BYTES = 512;

function lowerCased(value: Value | undefined): string | undefined {
  return typeof value === "string" && value !== "" ? value.toLowerCase() : undefined;
}

/** An item is the two lines of the bulk format. It names its index, so that it means the same when replayed. */
export class BulkEncoder implements Encoder {
  readonly reads: Encoder["reads"];
  readonly #routing: Routing;
  readonly #documents: Encoder;
  readonly #routingReads: readonly FieldPath[];
  readonly #usesTime: boolean;
  /** Events come in runs from one source, so the last action usually fits the next event too. */
  #last: { constants: Constants; timestampMs: number; action: Action | Refusal } | undefined;

  /** `documents` writes an event's source line. */
  constructor(routing: Routing, documents: Encoder) {
    const { index, pipeline } = routing;
    this.#routing = routing;
    this.#documents = documents;
    this.#routingReads = [METADATA, ...(index?.reads ?? []), ...(pipeline?.reads ?? [])];
    this.#usesTime = Boolean(index?.usesTime || pipeline?.usesTime);
    this.reads = documents.reads === "all" ? "all" : this.#routingReads;
  }

  encode(event: Event): string | Refusal {
    const action = this.#actionFor(event);
    if (action instanceof Refusal) return action;
    const id = action.hasOwnId ? event.documentId() : this.#routing.usesEventIds ? event.id : "";
    if (id.length * 3 > MAX_ID_BYTES && Buffer.byteLength(id) > MAX_ID_BYTES) {
      return new Refusal(`the document id is longer than ${MAX_ID_BYTES} bytes`);
    }
    const line = id === "" ? `${action.opening}}}\n` : `${action.opening},"_id":${JSON.stringify(id)}}}\n`;
    if (action.isDelete) return line;
    const document = this.#documents.encode(event);
    return document instanceof Refusal ? document : line + document;
  }

  #actionFor(event: Event): Action | Refusal {
    if (event.varies(this.#routingReads)) return this.#route(event);
    const { constants, timestampMs } = event;
    if (this.#last?.constants !== constants || (this.#usesTime && this.#last.timestampMs !== timestampMs)) {
      this.#last = { constants, timestampMs, action: this.#route(event) };
    }
    return this.#last.action;
  }

  #route(event: Event): Action | Refusal {
    const routing = this.#routing;
    const value = event.get(METADATA);
    const metadata: Fields = isFields(value) ? value : {};
    const index =
      lowerCased(metadata.index) ??
      lowerCased(metadata.raw_index) ??
      routing.index?.select(event) ??
      routing.fallbackIndex;
    if (index === undefined) return new Refusal("the event lacks a field that its index's name is made from");
    const hasOwnId = event.documentId() !== event.id;
    const operation = metadata.op_type === "index" || metadata.op_type === "delete" ? metadata.op_type : "create";
    if (operation === "delete" && !hasOwnId)
      return new Refusal("@metadata.op_type is delete, but there is no @metadata._id");
    const pipeline = lowerCased(metadata.pipeline) ?? routing.pipeline?.select(event);
    const isDelete = operation === "delete";
    const through = pipeline === undefined || isDelete ? "" : `,"pipeline":${JSON.stringify(pipeline)}`;
    return { opening: `{"${operation}":{"_index":${JSON.stringify(index)}${through}`, hasOwnId, isDelete };
  }
}
