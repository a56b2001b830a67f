/**
 * What a script sees: `Event`, `require` and `console`. It is source text because it must be evaluated inside the
 * script's context: any function or error of ours would lead a script back to `process` through its constructor.
 * `host` holds the session's bridge, and stays in this closure.
 */
export const PRELUDE = `(function (host, processorNames) {
  "use strict";
  const call = (name, a, b, c) => {
    try {
      return host[name](a, b, c);
    } catch (error) {
      throw new Error("" + error?.message);
    }
  };

  const HANDLE = Symbol("handle");
  function Event(fields) {
    if (typeof fields !== "object" || fields === null) throw new Error("Event constructor requires an object");
    this[HANDLE] = call("newEvent", fields);
  }
  const method = (name, count, usage) =>
    function (first, second) {
      if (arguments.length !== count) throw new Error(name + " requires " + usage);
      return call(name, +this[HANDLE], "" + first, second);
    };
  class Time extends Date {
    Unix() { return Math.floor(this.getTime() / 1000); }
    UnixMilli() { return this.getTime(); }
    UnixNano() { return this.getTime() * 1e6; }
    UTC() { return this; }
    toString() { return this.toISOString(); }
  }
  Object.assign(Event.prototype, {
    Get(key) {
      if (key === undefined) return this.fields;
      const value = call("Get", +this[HANDLE], "" + key);
      return key === "@timestamp" ? new Time(value) : value;
    },
    Put: method("Put", 2, "two arguments (key and value)"),
    Rename: method("Rename", 2, "two arguments (from and to)"),
    Delete: method("Delete", 1, "one argument"),
    Tag: method("Tag", 1, "one argument"),
    AppendTo: method("AppendTo", 2, "two arguments (field and value)"),
    Cancel() { call("Cancel", +this[HANDLE]); },
  });
  Object.defineProperty(Event.prototype, "fields", { get() { return call("fields", +this[HANDLE]); } });
  Object.defineProperty(BigInt.prototype, "toJSON", { value() { return JSON.rawJSON(String(this)); } });

  const processor = {};
  function Chain() { this.steps = []; }
  Object.assign(Chain.prototype, {
    Add(step) {
      const run = typeof step === "function" ? step : step?.Run?.bind(step);
      if (!run) throw new Error("Add requires a processor or a function");
      this.steps.push(run);
      return this;
    },
    Build() {
      const steps = this.steps.slice();
      if (steps.length === 0) throw new Error("no processors have been added to the chain");
      return {
        Run(event) {
          for (const step of steps) if (!call("isCancelled", +event[HANDLE])) step(event);
        },
      };
    },
  });
  for (const name of processorNames.split(" ")) {
    processor[name] = function (settings) {
      const index = call("newProcessor", name, settings);
      return { Run(event) { call("runProcessor", +event[HANDLE], index); } };
    };
    Chain.prototype[name] = function (settings) { return this.Add(new processor[name](settings)); };
  }
  processor.Chain = Chain;

  const show = (value) => (typeof value !== "object" || value instanceof Error ? String(value) : JSON.stringify(value));
  const logger = (level) => (format, ...values) => {
    const fill = (mark) => (mark === "%%" ? "%" : values.length > 0 ? show(values.shift()) : mark);
    call("log", level, "" + [show(format).replace(/%[sdjv%]/g, fill), ...values.map(show)].join(" "));
  };
  const console = { log: logger("info") };
  for (const level of ["debug", "info", "warn", "error"]) console[level] = logger(level);

  const pathsOf = (system, sep, delimiter) => {
    const paths = { sep, delimiter };
    for (const name of ["basename", "dirname", "extname", "isAbsolute", "normalize", "join"]) {
      paths[name] = (...parts) => call("path", system, name, JSON.stringify(parts.map(String)));
    }
    return paths;
  };
  const posix = pathsOf("posix", "/", ":");
  const ipVersion = (text) => call("ipVersion", "" + text);
  const modules = {
    __proto__: null,
    processor,
    console,
    path: { ...posix, posix, win32: pathsOf("win32", "\\\\", ";"), default: posix },
    net: {
      isIP: (text) => ipVersion(text) > 0,
      isIPv4: (text) => ipVersion(text) === 4,
      isIPv6: (text) => ipVersion(text) === 6,
    },
  };
  const require = (name) => {
    if (name in modules) return modules[name];
    throw new Error("there is no module " + name + "; there are " + Object.keys(modules).join(", "));
  };

  for (const name of ["ShadowRealm", "WebAssembly", "Atomics", "queueMicrotask"]) delete globalThis[name];
  Object.assign(globalThis, { Event, require, console });

  const current = Object.create(Event.prototype, { [HANDLE]: { value: 0 } });
  // What is thrown becomes text in here, where the timeout still applies.
  Object.defineProperty(globalThis, "__runProcess", {
    value() {
      let problem;
      try {
        process(current);
      } catch (error) {
        problem = "" + error;
      }
      call("finish");
      return problem;
    },
  });
})`;
