/** The few system calls that Node's API lacks. */
export interface Libc {
  flock(descriptor: number, operation: number): number;
  alarm(seconds: number): number;
  isatty(descriptor: number): number;
  poll(descriptors: Int32Array, count: number, timeoutMs: number): number;
}

type NativeType = "i32" | "u32" | "u64" | "buffer";
/** For each function, its result and then its parameters. */
type Signatures = Readonly<Record<string, readonly [NativeType, ...NativeType[]]>>;

const SIGNATURES: Signatures = {
  flock: ["i32", "i32", "i32"],
  alarm: ["i32", "u32"],
  isatty: ["i32", "i32"],
  poll: ["i32", "buffer", "u64", "i32"],
};

interface DenoFfi {
  dlopen(path: string, symbols: object): { symbols: unknown };
}

let loaded: Libc | undefined;

export function libc(): Libc {
  loaded ??= bindLibc<Libc>(SIGNATURES);
  return loaded;
}

/** Throws if the C library lacks one of the functions. */
export function bindLibc<Functions>(signatures: Signatures): Functions {
  const library = process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.6";
  const deno = (globalThis as { Deno?: DenoFfi }).Deno;
  const symbols = Object.fromEntries(
    Object.entries(signatures).map(([name, [result, ...parameters]]) => [
      name,
      deno ? { parameters, result } : { args: parameters, returns: result },
    ]),
  );
  const ffi = deno ?? (import.meta.require("bun:ffi") as DenoFfi);
  return ffi.dlopen(library, symbols).symbols as Functions;
}
