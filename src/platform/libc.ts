/** The few system calls that Node's API lacks. Integers in, integer out. */
export interface Libc {
  flock(descriptor: number, operation: number): number;
  alarm(seconds: number): number;
}

const SIGNATURES = { flock: ["i32", "i32"], alarm: ["u32"] } as const;

interface DenoFfi {
  dlopen(path: string, symbols: object): { symbols: unknown };
}

let loaded: Libc | undefined;

export function libc(): Libc {
  loaded ??= load();
  return loaded;
}

function load(): Libc {
  const library = process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.6";
  const deno = (globalThis as { Deno?: DenoFfi }).Deno;
  const symbols = Object.fromEntries(
    Object.entries(SIGNATURES).map(([name, types]) => [
      name,
      deno ? { parameters: types, result: "i32" } : { args: types, returns: "i32" },
    ]),
  );
  const ffi = deno ?? (import.meta.require("bun:ffi") as DenoFfi);
  return ffi.dlopen(library, symbols).symbols as Libc;
}
