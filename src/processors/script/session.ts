import { posix, win32 } from "node:path";
import { type Context, createContext, runInContext, Script } from "node:vm";
import { Event } from "../../event/event.ts";
import { errorCode, errorMessage } from "../../platform/errors.ts";
import { DROP, Failure, type Processor } from "../../plugin/processor.ts";
import type { Logger } from "../../telemetry/logger.ts";
import { parseIpAddress } from "../../text/ip-address.ts";
import { cloneValue, type Fields, type Value } from "../../text/json.ts";
import { checkpoint } from "../support/steps.ts";
import { PRELUDE } from "./prelude.ts";
import { ScriptEvent } from "./script-event.ts";
import { adopt, plainValue, type Realm } from "./values.ts";

/** The constructors in `require("processor")`, and the kinds that they make. */
const KINDS: Record<string, string> = {
  AddCloudMetadata: "add_cloud_metadata",
  AddFields: "add_fields",
  AddHostMetadata: "add_host_metadata",
  AddID: "add_id",
  AddLabels: "add_labels",
  AddLocale: "add_locale",
  AddTags: "add_tags",
  AppendProcessor: "append",
  Convert: "convert",
  CopyFields: "copy_fields",
  DecodeBase64Field: "decode_base64_field",
  DecodeCSVField: "decode_csv_fields",
  DecodeDuration: "decode_duration",
  DecodeJSONFields: "decode_json_fields",
  DecodeXML: "decode_xml",
  Dissect: "dissect",
  ExtractArray: "extract_array",
  Fingerprint: "fingerprint",
  MoveFields: "move_fields",
  Rename: "rename",
  Replace: "replace",
  Timestamp: "timestamp",
  TruncateFields: "truncate_fields",
  URLDecode: "urldecode",
};

const TIMED_OUT = "javascript processor execution timeout";
/** Loading may do more than one event's work, but must end too. */
const MIN_LOAD_TIMEOUT_MS = 2000;

function describe(error: unknown): string {
  return errorCode(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? TIMED_OUT : errorMessage(error);
}

/** One script's JavaScript context, which has the language's own globals and the prelude's, and nothing else. */
export class Session {
  /** The processors that the script made while it loaded. */
  readonly processors: Processor[] = [];
  #wanted: [kind: string, settings: Value][] | undefined = [];
  /** By handle. The first is the event in hand, and the rest come from `new Event`. */
  #events: (ScriptEvent | undefined)[] = [undefined];
  readonly #context: Context;
  readonly #realm: Realm;
  readonly #timeoutMs: number;
  readonly #runProcess: () => string | undefined;

  /** A `timeoutMs` of 0 sets no limit. */
  constructor(timeoutMs: number, log: Logger) {
    this.#timeoutMs = Math.ceil(timeoutMs);
    this.#context = createContext(Object.create(null), timeoutMs > 0 ? { microtaskMode: "afterEvaluate" } : {});
    this.#realm = runInContext("({ map: Object.prototype, list: Array.prototype })", this.#context);
    runInContext(PRELUDE, this.#context)(this.#bridge(log), Object.keys(KINDS).join(" "));
    const timed = new Script("__runProcess()");
    const options = { timeout: this.#timeoutMs, displayErrors: false };
    this.#runProcess =
      timeoutMs > 0 ? () => timed.runInContext(this.#context, options) : runInContext("__runProcess", this.#context);
  }

  /** Runs code at load time. Throws an Error of ours, with the line if the runtime tells it. */
  evaluate(code: string, filename = "script"): unknown {
    const timeout = this.#timeoutMs > 0 ? Math.max(this.#timeoutMs, MIN_LOAD_TIMEOUT_MS) : undefined;
    try {
      return runInContext(code, this.#context, { filename, timeout });
    } catch (error) {
      const [, line] = /^(\d+)/.exec(String((error as Error | undefined)?.stack).split(`${filename}:`)[1] ?? "") ?? [];
      throw new Error(`${describe(error)}${line && code.includes("\n") ? ` (line ${line} of ${filename})` : ""}`);
    }
  }

  register(params: Fields): void {
    this.#context.__params = adopt(cloneValue(params), this.#realm);
    this.evaluate("register(__params)");
  }

  /** Processors load on demand, which a script cannot wait for. So they are made here, after it has loaded. */
  async createProcessors(create: (kind: string, settings: Value) => Promise<Processor>): Promise<void> {
    const wanted = this.#wanted ?? [];
    this.#wanted = undefined;
    for (const [kind, settings] of wanted) this.processors.push(await create(kind, settings));
  }

  process(event: Event): typeof DROP | Failure | undefined {
    const undo = checkpoint(event, "all");
    const current = new ScriptEvent(event, this.#realm);
    this.#events = [current];
    try {
      const problem = this.#runProcess();
      if (problem !== undefined) return new Failure(problem);
      return current.isCancelled ? DROP : undefined;
    } catch (error) {
      // The script was cut off, or left something that is not data.
      undo();
      return new Failure(describe(error));
    } finally {
      this.#events[0] = undefined;
    }
  }

  /** What the prelude calls. Only primitives and adopted values may be returned. */
  #bridge(log: Logger): Record<string, (...parts: never[]) => unknown> {
    const at = (handle: number): ScriptEvent => {
      const event = this.#events[handle];
      if (!event) throw new Error("expected an event that is being processed");
      return event;
    };
    return {
      newEvent: (fields: object) =>
        this.#events.push(new ScriptEvent(Event.of(plainValue(fields) as Fields), this.#realm)) - 1,
      fields: (handle: number) => at(handle).fields(),
      Get: (handle: number, name: string) => at(handle).get(name),
      Put: (handle: number, name: string, value: unknown) => at(handle).put(name, value),
      Rename: (handle: number, from: string, to: unknown) => at(handle).rename(from, String(to)),
      Delete: (handle: number, name: string) => at(handle).delete(name),
      Tag: (handle: number, tag: string) => at(handle).append("tags", tag, true),
      AppendTo: (handle: number, name: string, text: unknown) => at(handle).append(name, String(text), false),
      Cancel: (handle: number) => {
        at(handle).isCancelled = true;
      },
      isCancelled: (handle: number) => at(handle).isCancelled,
      finish: () => at(0).settle(),
      newProcessor: (name: string, settings: unknown) => {
        if (!this.#wanted) throw new Error("make processors at the top of the script or in register()");
        return this.#wanted.push([KINDS[name] as string, plainValue(settings)]) - 1;
      },
      runProcessor: (handle: number, index: number) => {
        const processor = this.processors[index];
        if (!processor) throw new Error("a processor can run only in process() or test()");
        at(handle).run(processor);
      },
      log: (level: "debug" | "info" | "warn" | "error", text: string) => log[level](text),
      path: (system: string, name: "join", parts: string) =>
        (system === "win32" ? win32 : posix)[name](...(JSON.parse(parts) as string[])),
      ipVersion: (text: string) => (parseIpAddress(text) ? (text.includes(":") ? 6 : 4) : 0),
    };
  }
}
